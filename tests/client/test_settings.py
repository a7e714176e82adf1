import pytest

from stream_sndp import InputError
from stream_sndp._kafka.settings import KafkaSettings

LOGIN = {"kafka_username": "worker", "kafka_password": "hunter2"}


def test_arguments_win_over_the_environment_unless_they_are_none(monkeypatch):
    monkeypatch.setenv("SNDP_KAFKA", "one:1, two:2")
    monkeypatch.setenv("SNDP_PREFIX", "theirs")
    settings = KafkaSettings.load(kafka=None, prefix="ours")
    assert (settings.bootstrap_servers, settings.prefix) == (["one:1", "two:2"], "ours")


def test_a_password_goes_over_tls_unless_plain_text_is_asked_for_by_name():
    arguments = KafkaSettings.load(**LOGIN).connection_arguments()
    assert arguments["security_protocol"] == "SASL_SSL"
    assert arguments["ssl_context"].check_hostname
    assert KafkaSettings.load(**LOGIN, kafka_security_protocol="SASL_PLAINTEXT").ssl_context() is None


def test_a_password_file_loses_its_final_line_break(tmp_path):
    (tmp_path / "secret").write_bytes(b" hunter2\r\n")
    settings = KafkaSettings.load(kafka_username="worker", kafka_password_file=tmp_path / "secret")
    assert settings.password() == " hunter2"


@pytest.mark.parametrize(
    ("given", "named"),
    [
        ({"kafka": "kafka://worker:hunter2@host:9092"}, "SNDP_KAFKA must be host:port"),
        ({"kafka": "host:99999"}, "SNDP_KAFKA must be host:port"),
        ({"prefix": "a b"}, "SNDP_PREFIX"),
        ({"partitions": "many"}, "SNDP_PARTITIONS"),
        ({"kafka_username": "worker"}, "SNDP_KAFKA_PASSWORD"),
        ({"kafka_password": "hunter2"}, "would ignore the login"),
        ({**LOGIN, "kafka_security_protocol": "SSL"}, "would ignore the login"),
        ({"kafka_ca_file": "ca.pem", "kafka_security_protocol": "PLAINTEXT"}, "ignore the certificates"),
        ({"kafka_ca_file": "missing.pem"}, "SNDP_KAFKA_CA_FILE"),
        ({"kafka_username": "worker", "kafka_password_file": "missing"}, "missing"),
        ({"kafka_pasword": "hunter2"}, "SNDP_KAFKA_PASWORD"),
    ],
)
def test_a_wrong_setting_is_named_and_no_secret_is_shown(given, named):
    with pytest.raises(InputError, match=named) as error:
        KafkaSettings.load(**given).connection_arguments()
    assert "hunter2" not in str(error.value)
