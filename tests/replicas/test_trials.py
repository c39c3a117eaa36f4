"""A short form of scripts/faults, and a pair that drives real bridges."""

import random
from pathlib import Path

from benchmarks.replicas.faults import FAULTS, run_trial
from harness.etcd import EtcdCluster
from harness.lab.lab import Lab
from harness.pairs import ReplicaProcess, start_pair
from tests.agents.inside import passes_inside
from tests.tools import tool


async def test_a_pair_loses_nothing_to_a_run_of_faults(tmp_path):
    tool("etcd")
    tool("mosquitto_passwd")
    faults = [("kill", "leader"), ("kill", "broker"), *random.Random(3).sample(FAULTS[:-3], 2)]
    faults += FAULTS[-3:]
    done, ledger = await run_trial(tmp_path, faults, seed=1, nodes=200)
    assert done.total() == 7
    assert len(ledger.terms) > 1


async def cut_a_cable_as_the_leader_dies(folder):
    lab = Lab(folder, [("a", "b", 1), ("b", "c", 1), ("a", "c", 5)])
    lab.start_switches()
    etcd = EtcdCluster(folder).start()
    leader, standby = await start_pair(
        *(ReplicaProcess(Path(folder, name), lab.broker, etcd, "--agents") for name in "12")
    )
    lab.daemon = leader
    cable, *_ = await lab.settled()
    with lab.traffic() as hosts:
        await hosts.damage()
        leader.kill()
        lab.fabric.cut(cable)
        lab.daemon = standby
        await lab.settled(without=[cable])
        assert (await hosts.damage()).twice == 0


def test_a_cable_cut_just_after_the_leader_is_killed_is_repaired(tmp_path):
    tool("etcd")
    passes_inside(cut_a_cable_as_the_leader_dies, tmp_path)
