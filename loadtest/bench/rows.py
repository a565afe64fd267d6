"""The workloads and their targets. A target bounds the ratio of our figure to the peer's."""

from dataclasses import dataclass

from bench.methods import KEYS, ClientCpu, Memory, Method, ServerCpu, Throughput


@dataclass(frozen=True)
class Row:
    method: Method
    target: float
    lower_is_better: bool = False

    def is_met(self, ratio: float) -> bool:
        return ratio <= self.target if self.lower_is_better else ratio >= self.target


ROWS = {
    "get": Row(ServerCpu("get", pipeline=32), 2),
    "set": Row(ServerCpu("set", pipeline=32), 2.5),
    "get-unpipelined": Row(ServerCpu("get", pipeline=1), 1.1),
    "multi-short": Row(Throughput(f"-t multi-short --length 4 -r {KEYS} -c 8 -P 50"), 2),
    "multi-long": Row(Throughput(f"-t multi-long --length 1000 -r {KEYS} -c 8 -P 1"), 4),
    "memory": Row(Memory(value_bytes=16), 0.5, lower_is_better=True),
    "load": Row(ClientCpu("get", pipeline=32), 1),
    "load-unpipelined": Row(ClientCpu("get", pipeline=1), 1),
}
