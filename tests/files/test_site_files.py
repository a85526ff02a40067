"""Reading, checking and testing site files, with no database."""

import shutil

import jsonschema
import pytest
import yaml

from pyalarm.analysis import run_tests
from pyalarm.api import check_document
from pyalarm.files import SITE_SCHEMA, FileError, alarm_in_file, read_document, write_document
from support.cli import ROOT, alarmctl

EXAMPLE = (ROOT / "docs/examples/site.yaml").read_text()


@pytest.fixture
def read(tmp_path):
    def read(text, table=None, encoding="utf-8"):
        shutil.copy(ROOT / "docs/examples/pumps.csv", tmp_path)
        if table:
            (tmp_path / "pumps.csv").write_bytes(table.encode(encoding))
        (tmp_path / "site.yaml").write_bytes(text.encode(encoding))
        return read_document(tmp_path / "site.yaml")

    return read


def errors(document):
    findings = check_document(document) + [f for each in run_tests(document) for f in each]
    return [f"{f.place()}: {f.message}" for f in findings if not f.is_warning]


def with_alarm(**fields):
    alarm = {
        "tag": "A_{{ n }}",
        "formula": "a/b/c/d > 1",
        "for_each": [{"n": "07", "x": "0"}],
    } | fields
    return yaml.safe_dump({"devices": {"a/b/alarms": {"alarms": [alarm]}}})


def test_the_manuals_example_passes_its_test_and_the_schema():
    assert "4 alarms: 0 errors, 0 warnings, 1 of 1 test passed" in alarmctl(
        "check", ROOT / "docs/examples/site.yaml"
    )
    jsonschema.validate(yaml.safe_load(EXAMPLE), SITE_SCHEMA)
    with pytest.raises(jsonschema.ValidationError, match="Lach"):
        jsonschema.validate(yaml.safe_load(EXAMPLE.replace("Latch", "Lach")), SITE_SCHEMA)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_table_and_a_file_as_people_save_them(read, encoding):
    document = read(
        f"# é\n{EXAMPLE}".replace("\n", "\r\n"),
        "Pompes à vide\r\n\r\nN; Limit ;note\r\n1;;é\r\n#9;5;\r\n2;2,5e-7;a\r\n3;1.500;\r\n",
        encoding,
    )
    assert [r.formula for r in document.records()[:-1]] == [
        "sr/vc/ip-1/p > 1e-07",
        "sr/vc/ip-2/p > 2.5e-07",
        "sr/vc/ip-3/p > 1500",
    ]
    assert errors(document) == []
    assert "row 5 starts with #" in document.findings[-1].message


@pytest.mark.parametrize(
    ("template", "text"),
    [
        *(
            ("{{ n }} {{ n + 1 }} {{ n * 2 }} {{ -n }}", "07 8 14 -7"),
            ("{{ x or 5 }} {{ y or 5 }}", "0 5"),
        ),
        *(
            ("{{ '%03d' % n }} {{ '%s'|format(n) }}", "007 07"),
            ("{{ n * 0.1 }} {{ y|default(2) }}", "0.7 2"),
        ),
        ("{{ n == 7 }} {{ n == '07' }} {{ n > 10 }} {{ n in [7] }}", "True True False True"),
        ("{{ 'a' if x else 'b' }}{% if not x and n %}c{% endif %}", "bc"),
        ("{% if n < 10 %}{{ ('a' ~ n)|upper }}{% endif %}", "A07"),
    ],
)
def test_a_cell_is_text_and_counts_as_a_number_where_needed(read, template, text):
    assert (
        read(with_alarm(description=template, formula="a/b/c/d > {{ x }}")).records()[0].description
        == text
    )


@pytest.mark.parametrize(
    "template",
    [
        *(
            "{% include 'pumps.csv' %}",
            "{{ n.__class__ }}",
            "{{ n['__class__'] }}",
            "{{ range(9) }}",
        ),
        *(
            "{% for a in n %}{% endfor %}",
            "{{ 9 ** 999999999 }}",
            "{{ 'a' * 999999999999 }}",
            "{{ self['_TemplateReference__context'] }}",
        ),
        *(
            "{{ '%999999999999d' % 1 }}",
            "{{ n|center(999999999999) }}",
            "{{ [1] * 999999999999 }}",
            "{{ y }}",
        ),
    ],
)
def test_a_template_runs_nothing_and_cannot_grow(read, template):
    document = read(with_alarm(description=template))
    assert (document.records(), len(errors(document))) == ([], 1)


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        ("/p > {{", "/p >> > {{", "site.yaml line 11, pumps.csv row 2 (IP_1_P): invalid syntax"),
        (
            "Latch: ack",
            "Latch: akc",
            "line 13, pumps.csv row 2 (IP_1_P): Latch: 'akc' is not one of",
        ),
        ("limit or", "limt or", "line 11: there is no column limt; did you mean limit?"),
        (
            "{{ limit or 1e-7 }}",
            "{{ limit * 2 }}",
            "pumps.csv row 2: '' is not a number; ~ joins texts (and in 169 more rows)",
        ),
        ("limit or", "top or", "line 11: there is no column top; the columns are n, limit"),
        (
            "formula: sr/vc/oven",
            "formula: >\n          a/b/c/d # or\n          or sr/vc/oven",
            "use |",
        ),
        ("receivers:", "recievers:", "line 12: there is no key recievers; did you mean receivers?"),
        ("PollingPeriod: 1", "PollingPeriod: fast", "line 7: 'fast' is not a duration"),
        ('["%VAC"]', "[%VAC]", "line 12: it is not valid YAML"),
        ("formula: sr/vc/oven", "formula: !sr/vc/oven", "line 15: YAML's tags are not read"),
        ("severity: INFO", "formula: x", "line 16: formula is given twice"),
        (
            "pumps.csv",
            "../pumps.csv",
            "line 10: ../pumps.csv: a table must be in the site file's folder",
        ),
        ("        for_each: pumps.csv\n", "", "line 9: {{ }} is filled in only with a for_each"),
        ("PhoneBook", "OnCallOverrides", "line 2: OnCallOverrides: it is left to alarmctl oncall"),
        ("sr/vc/ip-1/p:", "sr/vc/ip-1/q:", "line 20: the test"),
        (
            "at: 10s, tag: IP_1_P",
            "at: 10s, tag: IP_1P",
            "there is no alarm IP_1P; did you mean IP_1_P?",
        ),
        (
            "5s: 1e-6, 6s",
            "5s: 1e-6, 7s",
            "at 10 s, IP_1_P is RTNUN, and not NORM (sr/vc/ip-1/p = 0)",
        ),
        ("told: []", "told: ['%VAC']", "at 60 s, IP_1_P has told nobody, and not vac@example.org"),
    ],
)
def test_a_mistake_is_told_once_with_its_place(read, old, new, error):
    document = read(
        EXAMPLE.replace(old, new), "n,limit\n" + "".join(f"{n},\n" for n in range(1, 171))
    )
    found = [
        each.message and f"{each.place()}: {each.message}"
        for each in check_document(document)
        if not each.is_warning
    ]
    assert [error in text for text in found or errors(document)] == [True], found or errors(
        document
    )


def test_a_folder_is_one_file_and_a_test_spans_its_devices(tmp_path):
    (tmp_path / "a.yaml").write_text("""
class: {PollingPeriod: 1, AlarmThreshold: 1}
site:
  AreaConfigurations: Beam:SuppressWhen=DUMP
  Schedules: NIGHT:22:00-06:00
  OnCall: "%ON:NIGHT:n@x.org"
devices:
  a/b/1: {alarms: [{tag: DUMP, formula: r/f/1 == FAULT, options: &beam {Area: Beam}}]}
  a/b/2:
    alarms:
      - {tag: LOW, formula: any(x < 5 for x in FIND(r/d/*/i)),
         receivers: "%ON", options: {<<: *beam, Latch: none}}
      - {tag: HOT, formula: LINK(r/d/1/t) }
      - {tag: ARRAY, formula: r/d/1/a > 5 }
""")
    (tmp_path / "b.yml").write_text("""
tests:
  - name: all
    start: 2027-01-12 03:00
    inputs:
      r/f/1: {0: ON, 10: FAULT, 20: ON}
      r/d/1/i: {0: 9, 10: 0}
      r/d/1/t: {value: 3, quality: ALARM}
      r/d/1/a: [1, 7]
    operator: [{at: 30, tag: LOW, do: disable, for: 1m}]
    expect:
      - {at: 15, tag: DUMP, state: UNACK}
      - {at: 15, tag: LOW, state: DSUPR, told: []}
      - {at: 25, tag: LOW, state: UNACK, told: n@x.org}
      - {at: 89, tag: LOW, state: SHLVD}
      - {at: 92, tag: LOW, state: UNACK}
      - {at: 1, tag: HOT, state: UNACK}
      - {at: 1, tag: ARRAY, state: UNACK}
""")
    assert errors(read_document(tmp_path)) == []


def test_what_is_written_reads_the_same_and_replaces_no_templates(read, tmp_path):
    options = {
        "Guidance": "pump #2; then 'call'",
        "Escalate": ["1m:a@x.org", "2m:b@x.org"],
        "EndWhen": "",
    }
    document = read(
        with_alarm(
            description="null", options=options, receivers=["%A", "ACTION(*:command,a/b/c/d,1)"]
        )
    )
    write_document(tmp_path / "new.yaml", document)
    [again] = read_document(tmp_path / "new.yaml").records()
    assert (again, alarm_in_file(again)["options"]) == (document.records()[0], options)
    with pytest.raises(FileError, match="would be lost"):
        write_document(tmp_path / "site.yaml", document)
