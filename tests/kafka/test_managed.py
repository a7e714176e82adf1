from tests.kafka.managed import as_managed
from tests.service.logs import arrival, ring
from tests.service.service import says


def test_a_worker_serves_on_a_managed_broker_and_says_what_it_could_not_check(service):
    before = service.command("doctor", fault=as_managed)
    assert before.returncode == 0, before.stdout + before.stderr
    worker = service.start_worker(as_managed)
    service.send([ring("a"), arrival("a", "d1")])
    service.assert_answers_equal_run()
    says(worker, f"The topic {service.topics.arrivals} could not be checked")

    doctor = service.command("doctor", fault=as_managed)
    assert doctor.returncode == 0, doctor.stdout + doctor.stderr
    assert "does not show its settings" in doctor.stdout and "rights could not be checked" in doctor.stdout
    assert "are safe" not in doctor.stdout and "has the rights" not in doctor.stdout
    assert service.command("export", fault=as_managed).returncode == 0
