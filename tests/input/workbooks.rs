//! xlsx and ods files, written from their specifications. tests/e2e reads those of the real tools.

use ampda::spec::{ErrorKind, Limit, Limits, parse_upload, parse_vector};

use crate::fixtures::npz;
use crate::support::{limits_with, read, refusal, upload, uploaded_rows};

/// Each sheet is its name and the XML of its rows. The cell style 1 is a date.
fn xlsx(sheets: &[(&str, &str)]) -> Vec<u8> {
    xlsx_with(sheets, "")
}

fn xlsx_with(sheets: &[(&str, &str)], settings: &str) -> Vec<u8> {
    let each = |line: fn(usize, &str) -> String| -> String {
        sheets.iter().enumerate().map(|(i, (name, _))| line(i, name)).collect()
    };
    let listed = each(|i, name| format!(r#"<sheet name="{name}" sheetId="{i}" r:id="r{i}"/>"#));
    let targets = each(|i, _| {
        format!(r#"<Relationship Id="r{i}" Type="{RELATION}/worksheet" Target="worksheets/{i}.xml"/>"#)
    });
    let main = format!(r#"<Relationship Id="r" Type="{RELATION}/officeDocument" Target="xl/workbook.xml"/>"#);
    let styles = r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs></styleSheet>"#;
    let mut parts = vec![
        ("_rels/.rels".to_owned(), format!("<Relationships>{main}</Relationships>")),
        (
            "xl/workbook.xml".into(),
            format!(r#"<workbook xmlns:r="{RELATION}"><sheets>{listed}</sheets>{settings}</workbook>"#),
        ),
        ("xl/_rels/workbook.xml.rels".into(), format!("<Relationships>{targets}</Relationships>")),
        ("xl/styles.xml".into(), styles.into()),
    ];
    for (i, (_, rows)) in sheets.iter().enumerate() {
        parts.push((
            format!("xl/worksheets/{i}.xml"),
            format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        ));
    }
    npz(&parts.iter().map(|(name, xml)| (name.as_str(), xml.clone().into_bytes())).collect::<Vec<_>>())
}

const RELATION: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";

/// Rows of cells with `|` between them. `@` starts a date, `#` an error, `'` a text, and `=` a formula's saved value.
fn rows(lines: &[&str]) -> String {
    let cell = |row: usize, (column, text): (usize, &str)| {
        let place = format!("{}{row}", char::from(b'A' + column as u8));
        match text.strip_prefix('@') {
            _ if text.is_empty() => String::new(),
            Some(days) => format!(r#"<c r="{place}" s="1"><v>{days}</v></c>"#),
            _ if text.starts_with('#') => format!(r#"<c r="{place}" t="e"><v>{text}</v></c>"#),
            _ if text.starts_with('=') => format!(r#"<c r="{place}"><f>A1</f><v>{}</v></c>"#, &text[1..]),
            _ if text.parse::<f64>().is_ok() => format!(r#"<c r="{place}"><v>{text}</v></c>"#),
            _ => format!(
                r#"<c r="{place}" t="inlineStr"><is><t>{}</t></is></c>"#,
                text.trim_start_matches('\'')
            ),
        }
    };
    let row = |(line, number): (&&str, usize)| {
        let cells: String = line.split('|').enumerate().map(|text| cell(number, text)).collect();
        format!(r#"<row r="{number}">{cells}</row>"#)
    };
    lines.iter().zip(1..).map(row).collect()
}

pub fn ods(sheets: &[(&str, &str)]) -> Vec<u8> {
    let table =
        |(name, rows): &(&str, &str)| format!(r#"<table:table table:name="{name}">{rows}</table:table>"#);
    let tables: String = sheets.iter().map(table).collect();
    npz(&[("content.xml", format!("<office:spreadsheet>{tables}</office:spreadsheet>").into_bytes())])
}

pub const ODS_ROWS: &str = r#"<table:table-row><table:table-cell/>
<table:table-cell><text:p>R&amp;D</text:p><office:annotation><text:p>note</text:p></office:annotation></table:table-cell>
<table:table-cell><text:p>a<text:s/>b</text:p></table:table-cell></table:table-row>
<table:table-row table:number-rows-repeated="2">
<table:table-cell office:value-type="date" office:date-value="2024-05-01"/>
<table:table-cell table:number-columns-repeated="2" office:value-type="percentage" office:value="1.234"/>
<table:table-cell table:number-columns-repeated="16000"/></table:table-row>
<table:table-row table:number-rows-repeated="1000000"><table:table-cell/></table:table-row>"#;

#[test]
fn a_sheet_is_read_as_its_csv_file_would_be() {
    let sheet = rows(&[
        "Run 17",
        "",
        "|day|temp|flow\n(l/s)",
        "|@45413|1.234|2",
        "|@45414|-1e-300|1234.5",
        "",
        "Source: us",
    ]);
    let table = upload(xlsx(&[("Notes", &rows(&["nothing here"])), ("Data", &sheet)])).unwrap();
    assert_eq!(uploaded_rows(&table), [[1.234, 2.], [-1e-300, 1234.5]]);
    assert_eq!((table.format, table.name.unwrap().as_str()), ("xlsx", "Data"));
    assert_eq!(table.names.columns.unwrap(), ["temp", "flow (l/s)"]);
    assert_eq!(table.names.rows.unwrap(), ["2024-05-01", "2024-05-02"]);
}

#[test]
fn a_bad_cell_is_refused_at_its_row_and_column() {
    for (last, cause) in [
        ("3|#DIV/0!", "line 4, column 2"),
        ("3", "line 4, column 2: the value is missing"),
        ("Total|6", "totals"),
    ] {
        refusal(upload(xlsx(&[("S", &rows(&["a|b", "1.5|2", "2.5|4", last]))])), cause);
    }
    refusal(upload(xlsx(&[("S", &rows(&["|y", "|1.5", "|2", "", "|2.5"]))])), "line 4 is empty");
}

#[test]
fn a_name_picks_a_sheet_or_a_column() {
    let (first, second) = (rows(&["x|y", "1.5|2", "3|4"]), rows(&["x|y", "5.5|6", "7|8"]));
    let (one, two) = (xlsx(&[("May", &first)]), xlsx(&[("May", &first), ("June", &second)]));
    let vector = |file, name| parse_vector(file, Some(name), &Limits::default()).map(|vector| vector.values);
    refusal(upload(&two), r#"several sheets, "May", "June""#);
    assert_eq!(
        uploaded_rows(&parse_upload(&two, Some("June"), &Limits::default()).unwrap()),
        [[5.5, 6.], [7., 8.]]
    );
    assert_eq!((vector(&two, "June.y").unwrap(), vector(&one, "y").unwrap()), (vec![6., 8.], vec![2., 4.]));
    refusal(vector(&two, "July"), r#"no sheet "July": it has "May", "June""#);
}

#[test]
fn an_ods_sheet_is_read_with_its_repeats() {
    let file = ods(&[("Empty", ""), ("Data", ODS_ROWS)]);
    assert_eq!(read(&file), [[1.234; 2]; 2]);
    assert_eq!(upload(file).unwrap().names.columns.unwrap(), ["R&D", "a b"]);
}

#[test]
fn a_small_workbook_cannot_claim_much_memory() {
    let repeated = r#"<table:table-row table:number-rows-repeated="1000000"><table:table-cell
        table:number-columns-repeated="16000" office:value-type="float" office:value="1"/></table:table-row>"#;
    let far_apart: String =
        (1..100).map(|row| format!(r#"<row><c r="XFD{row}"><v>1</v></c></row>"#)).collect();
    for file in [ods(&[("S", repeated)]), xlsx(&[("S", &" ".repeat(1 << 20))]), xlsx(&[("S", &far_apart)])] {
        let error =
            refusal(parse_upload(&file, None, &limits_with(|l| l.max_entries = 10_000)), "--max-entries");
        assert_eq!(error.kind, ErrorKind::TooLarge(Limit::Entries));
    }
}

#[test]
fn codes_that_are_stored_as_text_are_no_numbers() {
    let file = xlsx(&[("S", &rows(&["y|postcode|mixed|pasted", "1.5|'90210|'7|'0.5", "2.5|'10001|8|'2"]))]);
    let table = upload(&file).unwrap();
    assert_eq!(uploaded_rows(&table), [[1.5, 7., 0.5], [2.5, 8., 2.]]);
    assert_eq!(table.skipped[1], r#"column 2 was skipped, as it holds text: "postcode""#);
    assert_eq!(parse_vector(&file, Some("postcode"), &Limits::default()).unwrap().values, [90210., 10001.]);
    assert_eq!(read(xlsx(&[("S", &rows(&["a|b", "'1|'7", "'3|'4"]))])), [[1., 7.], [3., 4.]]);
}

#[test]
fn a_side_calculation_is_no_part_of_the_table() {
    for lines in [["x|y||mean|=3", "1.5|2", "3|4", "4|7"], ["x|y", "1.5|2||mean|=", "3|4", "4|7"]] {
        let table = upload(xlsx(&[("S", &rows(&lines))])).unwrap();
        assert_eq!(uploaded_rows(&table), [[1.5, 2.], [3., 4.], [4., 7.]]);
        assert_eq!(table.names.columns.unwrap(), ["x", "y"]);
    }
}

#[test]
fn a_formula_that_was_never_calculated_is_refused() {
    let sheet = |saved: &str| rows(&["x|y", &format!("1.5|={saved}"), &format!("3|={saved}")]);
    let awaiting = r#"<calcPr fullCalcOnLoad="1"/>"#;
    let bare = r#"<table:table-row><table:table-cell office:value-type="float" office:value="1.5"/>
        <table:table-cell table:formula="of:=[.A1]"/></table:table-row>"#;
    for file in [xlsx_with(&[("S", &sheet("0"))], awaiting), xlsx(&[("S", &sheet(""))]), ods(&[("S", bare)])]
    {
        refusal(upload(&file), "column 2: the formula was never calculated: open the file in a spreadsheet");
        assert_eq!(parse_vector(&file, Some("1"), &Limits::default()).unwrap().values[0], 1.5);
    }
    assert_eq!(read(xlsx(&[("S", &sheet("0"))])), [[1.5, 0.], [3., 0.]]);
    assert_eq!(read(xlsx_with(&[("S", &sheet("7"))], awaiting)), [[1.5, 7.], [3., 7.]]);
}

#[test]
fn the_sheets_of_a_workbook_share_one_limit() {
    let limits = limits_with(|limits| limits.max_entries = 10_000);
    let names: Vec<_> = (0..40).map(|i| i.to_string()).collect();
    // Sheets that are not taken are not expanded.
    let repeated = r#"<table:table-row table:number-rows-repeated="1000000"><table:table-cell
        table:number-columns-repeated="200"><text:p>a</text:p></table:table-cell></table:table-row>"#;
    let sheets: Vec<_> =
        names.iter().map(|name| (name.as_str(), repeated)).chain([("Data", ODS_ROWS)]).collect();
    let file = ods(&sheets);
    assert_eq!(uploaded_rows(&parse_upload(&file, None, &limits).unwrap()), [[1.234; 2]; 2]);
    refusal(upload(xlsx(&[("S", ""), ("S", "")])), "two sheets have one name");
}
