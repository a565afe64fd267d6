"""Certificates that last for one test run."""

import ssl
import subprocess

NEW_KEY = "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1"


class Certificates:
    """NAME.crt and NAME.key, for the authority "ca"; "server", "renewed" and "client", which it has
    signed; and "rogue", which it has not. The key of "renewed" has the passphrase "phrase"."""

    def __init__(self, directory):
        self.directory = directory
        for name in ("ca", "rogue"):
            self._make(name, "-noenc")
        for name in ("server", "client", "renewed"):
            lock = "-passout pass:phrase" if name == "renewed" else "-noenc"
            self._make(
                name,
                f"{lock} -CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE "
                "-addext subjectAltName=IP:127.0.0.1",
            )

    def _make(self, name, options):
        command = f"openssl req -x509 {NEW_KEY} -subj /CN={name} -keyout {name}.key -out {name}.crt"
        subprocess.run(
            [*command.split(), *options.split()],
            cwd=self.directory,
            check=True,
            capture_output=True,
        )

    def __getitem__(self, file):
        return str(self.directory / file)

    def server_flags(self):
        files = {"cert": "server.crt", "key": "server.key", "ca-cert": "ca.crt"}
        return [x for kind, file in files.items() for x in (f"--tls-{kind}-file", self[file])]

    def context(self, name="client", newest=ssl.TLSVersion.TLSv1_3):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.load_verify_locations(self["ca.crt"])
        context.maximum_version = newest
        if name:
            context.load_cert_chain(self[f"{name}.crt"], self[f"{name}.key"])
        return context
