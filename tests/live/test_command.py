import json


def test_a_round_through_the_command_with_ids_that_look_like_formulas(mabi, spec):
    state = spec.with_name("state")
    assert "Policy 'tuned'" in mabi("live", "init", spec, "--state", state, "--seed", 3).stdout
    header, *rows = mabi("live", "assign", state).stdout.splitlines()
    assert header == "round,id,arm,probability,cluster"
    assert [row.split(",")[1] for row in rows] == ["'-5", "066", "'=1+1", "'@a"]

    # The same file with one more column, as a German spreadsheet saves it.
    lines = [f"{header},Sales", *(f"{row},{i}" for i, row in enumerate(rows))]
    saved = "\r\n".join(line.replace(",", ";") for line in lines).replace(";3", ";3,5")
    mabi("live", "observe", state, "-", "--reward", "sales", input=saved)
    again = mabi("live", "observe", state, "-", "--reward", "sales", input=saved)
    assert again.stderr.startswith("Round 0 is in the log already, and unchanged. Next: assign")

    logged = json.loads(mabi("live", "show", state, "--by", "unit", "--format", "json").stdout)
    assert {row["id"]: row["reward"] for row in logged} == {"-5": 0, "066": 1, "=1+1": 2, "@a": 3.5}


def test_an_export_with_other_columns_is_told_the_flags_and_init_s_flag_works(mabi, state):
    export = "geo,sales\n066,5\n"
    refused = mabi("live", "observe", state, "-", input=export, status=2)
    assert "Name the export's columns with --id and --reward." in refused.stderr
    flags = "--id", "geo", "--value", "sales", "--missing", "zero"
    assert "Round 0 is recorded" in mabi("live", "observe", state, "-", *flags, input=export).stderr
