import asyncio

from hypothesis import given, settings
from hypothesis import strategies as st

from mrc.agents.llm.client.throttling import Slots

jobs = st.lists(st.tuples(st.integers(0, 5), st.booleans(), st.integers(0, 3)), max_size=25)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(1, 5), jobs)
def test_work_starts_in_rank_order_and_within_the_limits(size, jobs):
    running, started = [], []

    async def work(slots, priority, urgent, turns):
        async with slots.hold(priority, urgent):
            running.append(urgent)
            started.append((not urgent, priority))
            assert len(running) <= size
            assert running.count(False) <= max(1, size - 1)
            for _ in range(turns):
                await asyncio.sleep(0)
            running.remove(urgent)

    async def main():
        slots = Slots(size)
        await asyncio.gather(*(work(slots, *job) for job in jobs))

    asyncio.run(main())
    assert started == sorted((not urgent, priority) for priority, urgent, _ in jobs)


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.integers(0, 9), max_size=20))
def test_cancelling_at_any_moment_leaks_no_slot(victims):
    async def work(slots):
        async with slots.hold(0):
            await asyncio.sleep(0)

    async def main():
        slots = Slots(3)
        tasks = [asyncio.create_task(work(slots)) for _ in range(10)]
        for victim in victims:
            await asyncio.sleep(0)
            tasks[victim].cancel()
        async with asyncio.timeout(20):
            outcomes = await asyncio.gather(*tasks, return_exceptions=True)
            async with slots.hold(0), slots.hold(0), slots.hold(0, urgent=True):
                return outcomes

    assert not any(isinstance(outcome, Exception) for outcome in asyncio.run(main()))
