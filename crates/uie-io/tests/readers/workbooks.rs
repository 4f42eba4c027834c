//! Workbooks that are made here part by part, as ECMA-376 allows them.

use std::io::{Cursor, Write};

use uie_io::{IoError, Log};

use crate::{assert_refused, one_output, sample};

fn links(targets: &[(&str, &str)]) -> String {
    let link = |(kind, target): &(&str, &str)| {
        format!(r#"<Relationship Id="{kind}" Type="relationships/{kind}" Target="{target}"/>"#)
    };
    format!("<Relationships>{}</Relationships>", targets.iter().map(link).collect::<String>())
}

/// A workbook in which no part has its usual name. Its first column has the number `format`.
fn workbook(heading: &str, format: &str, settings: &str, rows: &[(f64, &str)]) -> Vec<u8> {
    let row = |(time, cell): &(f64, &str)| format!(r#"<row><c s="1"><v>{time}</v></c><c>{cell}</c></row>"#);
    let header = r#"<row><c t="inlineStr"><is><t>Time_x0020_(min)</t></is></c><c t="s"><v>0</v></c></row>"#;
    let related =
        [("worksheet", "../my%20sheets/./one.xml"), ("sharedStrings", "/words.xml"), ("styles", "looks.xml")];
    let parts = [
        ("_rels/.rels", links(&[("officeDocument", "book/main.xml")])),
        ("book/_rels/main.xml.rels", links(&related)),
        (
            "book/main.xml",
            format!(r#"<workbook><sheet name="Run_x0020_1" r:id="worksheet"/>{settings}</workbook>"#),
        ),
        (
            "my sheets/one.xml",
            format!("<worksheet>{header}{}</worksheet>", rows.iter().map(row).collect::<String>()),
        ),
        ("words.xml", format!("<sst><si><t>{heading}</t></si></sst>")),
        (
            "book/looks.xml",
            format!(
                r#"<s><numFmt numFmtId="164" formatCode="{format}"/><cellXfs><xf/><xf numFmtId="164"/></cellXfs></s>"#
            ),
        ),
    ];
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in parts {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(content.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

const ROWS: [(f64, &str); 2] = [(0.0, "<v>1</v>"), (1.0, "<v>2</v>")];

#[test]
fn parts_are_found_and_characters_unescaped() {
    for (heading, name) in [
        ("y1_x000D__x000A_(V)", "y1"),
        ("_x0079_1", "y1"),
        ("a_x005F_x0041_", "a_x0041_"),
        ("_xD835__xDC66_ &amp; _x1_", "𝑦 & _x1_"),
    ] {
        let log =
            one_output().outputs([name]).sheet("Run 1").read(&workbook(heading, "0", "", &ROWS)[..]).unwrap();
        assert_eq!((log.record.all_outputs(), log.sampling.even_interval()), (&[1.0, 2.0][..], Some(60.0)));
    }
}

#[test]
fn an_elapsed_time_is_stored_in_days() {
    for format in ["[m]", "[mm]:ss", "[h]", "[HH]:MM", "[s]", "[ss].000", "[Red][m]", "[$-409]h:mm"] {
        for minutes in [[0.0, 1.0, 2.0], [-1.0, 0.0, 1.0], [0.5, 1440.0, 2879.5]] {
            let rows = minutes.map(|minute| (minute / 1440.0, "<v>1</v>"));
            let log = one_output().read(&workbook("y1", format, "", &rows)[..]).unwrap();
            assert_eq!(log.times, minutes.map(|minute| 60.0 * (minute - minutes[0])), "{format}");
        }
    }
    for format in ["[Magenta]0.0", "0 &quot;m&quot;", "General"] {
        assert_eq!(one_output().read(&workbook("y1", format, "", &ROWS)[..]).unwrap().times, [0.0, 1.0]);
    }
    let by_openpyxl = one_output().read(&sample("logs/elapsed_minutes.xlsx")[..]).unwrap();
    assert_eq!(by_openpyxl.sampling.even_interval(), Some(60.0));
}

#[test]
fn a_formula_that_was_never_calculated_is_refused() {
    let read = |settings: &str, values: [&str; 2]| -> Result<Log, IoError> {
        let [first, second] = values.map(|value| format!("<f>A1</f><v>{value}</v>"));
        one_output().read(&workbook("y1", "0", settings, &[(0.0, &first), (1.0, &second)])[..])
    };
    let pending = r#"<calcPr fullCalcOnLoad="1"/>"#;
    assert_refused(read(pending, ["0", "0"]), &["line 2", "recalculate"]);
    assert_refused(read("", ["", ""]), &["line 2", "recalculate"]);
    assert_eq!(read(pending, ["0", "3"]).unwrap().record.all_outputs(), [0.0, 3.0]);
    assert_eq!(read("", ["0", "0"]).unwrap().record.all_outputs(), [0.0, 0.0]);
    let by_xlsxwriter = sample("logs/uncalculated.xlsx");
    assert_refused(one_output().read(&by_xlsxwriter[..]), &["recalculate"]);
    assert_eq!(one_output().outputs(["2"]).read(&by_xlsxwriter[..]).unwrap().record.outputs(4), [5.0]);
}
