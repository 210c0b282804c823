import json

from ground_sim import load_scenario, run
from hil.cli import main
from interfaces import codec
from interfaces.link_log import pack_log, unpack_log
from tests.support import QUICK, QUICK_FLAGS


def test_replay_shows_the_first_difference_exactly_or_to_a_tolerance(endpoint, tmp_path, capsys):
    run(load_scenario("paper", QUICK), connect=endpoint, out=tmp_path)
    replay = ["replay", str(tmp_path), "--connect", endpoint]
    assert main(replay) == 0
    log = unpack_log((tmp_path / "link.log").read_bytes())
    reply = codec.unseal(log[5].reply)
    reply["body"]["burns_m_s"][1][2] += 1e-7
    log[5] = log[5]._replace(reply=codec.seal(reply))
    (tmp_path / "link.log").write_bytes(pack_log(log))
    assert main(replay) == 1
    assert "exchange 5 (Estimate): burns_m_s[1][2]" in capsys.readouterr().out
    assert [main([*replay, f"--tolerance={m_s}"]) for m_s in (1e-6, 1e-8)] == [0, 1]
    (tmp_path / "link.log").write_bytes(pack_log(log)[:-1])
    assert main(replay) == 2


def test_pil_reports_agreement_memory_and_a_missed_deadline(endpoint, tmp_path):
    assert (
        main(["pil", *QUICK_FLAGS, "--connect", endpoint, "--deadline-ms=0", f"--out={tmp_path}"])
        == 1
    )
    report = json.loads((tmp_path / "pil.json").read_text())
    assert report["late_solves"] == 3 and report["resident_bytes"] > 0
    assert report["command_digest"] == report["desk_command_digest"]
