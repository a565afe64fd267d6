"""Travellers each book a tour of many stops, and then all want a seat on the one flight home.

Only that last step conflicts, so only that one is run again.

usage: python booking.py PORT
"""

import asyncio
import sys
from collections import Counter
from dataclasses import dataclass, field

import redis.asyncio

import capr.asyncio

TRAVELLERS = 8
STOPS = 10
SEATS = 6

steps_run: Counter[str] = Counter()


class SoldOutError(Exception):
    pass


@dataclass
class Trip:
    traveller: str
    town: str = "0"
    hotels: list[str] = field(default_factory=list)
    seat: int = 0


async def book_next_hotel(tx: capr.asyncio.Transaction, trip: Trip) -> None:
    steps_run["hotel"] += 1
    trip.town = str(await tx.hget("tour:next-town", trip.town))
    await tx.set(f"tour:room:{trip.town}:{trip.traveller}", "booked")
    trip.hotels.append(trip.town)


async def book_flight(tx: capr.asyncio.Transaction, trip: Trip) -> None:
    steps_run["flight"] += 1
    trip.seat = await tx.rpush("tour:passengers", trip.traveller)
    if trip.seat > SEATS:
        raise SoldOutError  # which gives the rooms back too


async def book(client: redis.asyncio.Redis, traveller: str) -> Trip | None:
    steps = [*[book_next_hotel] * STOPS, book_flight]
    try:
        return await capr.asyncio.transaction(client, *steps, state=Trip(traveller))
    except SoldOutError:
        return None


async def main(port: int) -> None:
    async with redis.asyncio.Redis(host="127.0.0.1", port=port, decode_responses=True) as client:
        await client.delete("tour:passengers", *await client.keys("tour:room:*"))
        await client.hset("tour:next-town", mapping={str(n): str(n + 1) for n in range(STOPS)})
        trips = await asyncio.gather(*(book(client, f"t{n}") for n in range(TRAVELLERS)))
        rooms = len(await client.keys("tour:room:*"))
    print(f"seats {sorted(trip.seat for trip in trips if trip)} and {rooms} rooms are booked")
    print(f"{steps_run['hotel']} hotel steps and {steps_run['flight']} flight steps were run")


if __name__ == "__main__":
    asyncio.run(main(int(sys.argv[1])))
