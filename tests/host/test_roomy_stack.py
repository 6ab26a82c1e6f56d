import pytest

from rig.host.roomy_stack import with_roomy_stack

resource = pytest.importorskip("resource")

CALLS = 2000


def call_often_at_each_depth(depths):
    for _ in range(CALLS):
        (lambda: None)()
    if depths:
        call_often_at_each_depth(depths - 1)


def page_faults_of_deep_calls():
    before = resource.getrusage(resource.RUSAGE_SELF).ru_minflt
    call_often_at_each_depth(600)
    return resource.getrusage(resource.RUSAGE_SELF).ru_minflt - before


def test_no_depth_maps_memory_at_each_call():
    assert with_roomy_stack(page_faults_of_deep_calls) < CALLS / 2
