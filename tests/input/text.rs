use ampda::spec::{Limits, parse_upload, parse_vector};

use crate::support::{limits_with, read, refusal, upload, uploaded_rows, utf16};

const TABLE: [[f64; 3]; 2] = [[1.5, -2.0, 1234.5], [0.25, 5.0, 6e-5]];
const CSV: &str = "1.5,-2.0,1234.5\n0.25,5.0,6e-5\n";

#[test]
fn every_way_of_saving_a_table_reads_alike() {
    for text in [
        CSV,
        "1.5, -2, 1234.5\r\n.25, +5, 6E-05",
        "1.5,-2,1234.5,\r\r  \r0.25,5,6e-5,\r,,,\r\u{1A}",
        "1,5;-2;1234,5\n0,25;5;6,0E-05\n",
        "1,5;-2;1.234,5\n0,25;5;0,00006\n",
        "1,5;\u{2212}2;1\u{A0}234,5\n0,25;5;6e-5\n",
        "1,5\t-2\t1234,5\n0,25\t5\t6e-5\n",
        "1.5,(2),1234.5\n0.25,5,6e-5\n",
        "1.5|2-|1'234.5\n0.25|5|6e-5\n",
        "   1.5D+00  -2.0 \t 1234.5 # first\n   0.25  5  6d-5\n",
        "\"1.5\",\"-2\",\"1,234.5\"\n\"0.25\",\"5\",\"6e-5\"\n",
        "\"1,5\",-2,\"1234,5\"\n\"0,25\",5,6e-5\n",
        "# numpy\n% matlab\n1.5 -2 1234.5\n// more\n0.25 5 6e-5\n",
        "```csv\n\u{FF11}\u{FF0E}\u{FF15},-2,1234.5\n0.25,5,6e-5\n```\n",
        "# Created by Octave\n# name: A\n# type: matrix\n# rows: 2\n# columns: 3\n 1.5 -2 1234.5\n 0.25 5 6e-05\n\n\n",
    ] {
        assert_eq!(read(text), TABLE, "{text:?}");
        assert_eq!(upload(text).unwrap().skipped, [""; 0], "{text:?}");
    }
}

#[test]
fn every_encoding_reads_alike() {
    let marked = format!("\u{FEFF}{CSV}");
    let latin_1 = [b"\xB5V,\xB0C,\xE9t\xE9\n", CSV.as_bytes()].concat();
    let (little, big) = (utf16(&marked, u16::to_le_bytes), utf16(&marked, u16::to_be_bytes));
    for bytes in [marked.into_bytes(), little, big, utf16(CSV, u16::to_le_bytes), latin_1] {
        assert_eq!(read(bytes), TABLE);
    }
}

#[test]
fn what_is_not_data_is_skipped_and_reported() {
    let indexed = |first: &str, second: &str| format!("{first},1.5,-2.0,1234.5\n{second},0.25,5.0,6e-5\n");
    let (header, index) = ("line 1 was skipped as a header", "column 1 was skipped as an index");
    for (text, notes) in [
        (format!("a,b,c\n{CSV}"), vec![header]),
        (format!("[mV],\"x, \"\"y\"\"\",900 nm\n{CSV}"), vec![header]),
        (format!("0,1,2\n{CSV}"), vec![header]),
        (format!("Run 17,,\n,,\n{CSV}"), vec!["line 1 was skipped as a title"]),
        (format!("sep=,\n{CSV}"), vec!["line 1 was skipped as a title"]),
        (format!("Made,2024,1\na,b,c\n-,-,mV\n{CSV}"), vec!["line 1", "line 2", "line 3"]),
        (format!("{CSV}\nSource: the lab\n"), vec!["from line 4 on"]),
        (format!(",0,1,2\n{}", indexed("0", "1")), vec![header, index]),
        (format!(",a,b,c\n{}", indexed("17", "4")), vec![header, index]),
        (format!("Unnamed: 0,0,1,2\n{}", indexed("0", "1")), vec![header, index]),
        (format!("rownames,a,b,c\n{}", indexed("1", "2")), vec![header, index]),
        (format!("\"\",\"V1\",\"V2\",\"V3\"\n{}", indexed("\"1\"", "\"2\"")), vec![header, index]),
        (
            format!("\"V1\" \"V2\" \"V3\"\n{}", indexed("\"1\"", "\"2\"").replace(',', " ")),
            vec![header, index],
        ),
        (format!("   0  1  2\n{}", indexed("0", "1").replace(',', "  ")), vec![header, index]),
        (indexed("New York", "Oslo"), vec!["column 1"]),
        (indexed("2024-05-01 10:00", "2024-05-02 10:00"), vec!["column 1"]),
        (indexed("", ""), vec!["column 1"]),
        (CSV.replace('\n', ",checked\n"), vec!["column 4"]),
    ] {
        assert_eq!(read(&text), TABLE, "{text:?}");
        let skipped = upload(&text).unwrap().skipped;
        let is_reported =
            skipped.len() == notes.len() && skipped.iter().zip(notes).all(|(s, note)| s.contains(note));
        assert!(is_reported, "{text:?} gave {skipped:?}");
    }
}

#[test]
fn data_that_only_resembles_a_header_or_index_is_kept() {
    assert_eq!(read("0,1\n1,0\n"), [[0., 1.], [1., 0.]]);
    assert_eq!(read("0.0,1,2\n3,4,5\n"), [[0., 1., 2.], [3., 4., 5.]]);
    assert_eq!(read("a,b,c\n0,1,2\n1,4.5,5\n"), [[0., 1., 2.], [1., 4.5, 5.]]);
    assert_eq!(read("My data\n1 2 3\n2 0 0\n3 0 0\n"), [[1., 2., 3.], [2., 0., 0.], [3., 0., 0.]]);
    assert_eq!(read("0,1,2\n"), [[0., 1., 2.]]);
    assert_eq!(read("0\n0.5\n2\n"), [[0.], [0.5], [2.]]);
    assert_eq!(read("x,y\nTrue,2\nFALSE,3\n"), [[1., 2.], [0., 3.]]);
}

#[test]
fn other_cells_settle_a_doubtful_mark() {
    assert_eq!(read("1,234;2,5\n"), [[1.234, 2.5]]);
    assert_eq!(read("1,234;2\n"), [[1.234, 2.]]);
    assert_eq!(read("1.234;2.000\n"), [[1.234, 2.]]);
    assert_eq!(read("1.234,2\n"), [[1.234, 2.]]);
    assert_eq!(read("1.234;2,5\n"), [[1234., 2.5]]);
    assert_eq!(read("\"1,001\",2.5\n"), [[1001., 2.5]]);
    assert_eq!(read("1.234.567;2\n"), [[1_234_567., 2.]]);
    assert_eq!(read("Wert\n1,5\n-0,25\n3\n"), [[1.5], [-0.25], [3.]]);
    assert_eq!(read("1,5\n2,25\n"), [[1., 5.], [2., 25.]]);
}

#[test]
fn amounts_and_percentages_are_numbers() {
    let amounts = [[453.4, 1.], [-5., 2.], [1200., 4.]];
    for text in [
        "price,n\n$453.40,1\n-$5,2\n\"$1,200\",4\n",
        "price,n\n£ 453.4,1\n(£5.00),2\n1200,4\n",
        "Preis;n\n453,40 €;1\n-5,00\u{A0}€;2\n1.200 €;4\n",
    ] {
        assert_eq!(read(text), amounts, "{text}");
    }
    let shares = upload("n,share\n1,12%\n2,0\n4,-2.5 %\n").unwrap();
    assert_eq!(uploaded_rows(&shares), [[1., 0.12], [2., 0.], [4., -0.025]]);
    assert!(shares.skipped[1].contains("divided by 100"), "{:?}", shares.skipped);
    assert_eq!(read("1,05%\n2,5%\n"), [[1.05 / 100.], [0.025]]);
    assert_eq!(upload("5%,95%\n1.5,3\n2,4\n").unwrap().names.columns.unwrap(), ["5%", "95%"]);
    refusal(
        upload("n,share\n1,12%\n2,0.3\n"),
        r#"line 2, column 2: "12%" is a percentage among plain numbers"#,
    );
    refusal(upload("n,price\n1,$5\n2,€6\n"), r#"line 3, column 2: "€6" is in another unit than "$5""#);
}

#[test]
fn an_ambiguous_table_is_refused_with_a_way_out() {
    refusal(upload("1,234\t2\n3\t4\n"), "decimal mark or a separator of thousands");
    refusal(upload("1.200;2\n"), "decimal mark or a separator of thousands");
    refusal(upload("1,5;2.5;1.234\n"), "line 1, column 3");
    refusal(upload("0,1,2\n3,4,5\n"), "delete the line if it is a header");
    refusal(upload("0\n0.5\n1.5\n"), "delete the line if it is a header");
    refusal(upload("0,0.5\n1,1.5\n2,2.5\n"), "index=False");
    refusal(upload("1,5\n2\n3,25\n"), "decimal marks");
}

#[test]
fn a_bad_cell_is_never_skipped_as_a_header_or_comment() {
    for bad in ["NaN", "inf", "n/a", "", "#DIV/0!", "#N/A", "about 1.5", "1.5x", "5%", "1+2i", "(1+2j)"] {
        refusal(upload(format!("{bad},2.5\n3.5,4\n5,6\n")), "line 1, column 1");
        refusal(upload(format!("a,b\n3.5,4\n{bad},2\n5,6\n")), "line 3, column 1");
    }
    for bad in ["NaN", "NA", "#N/A", "1.2.3", "1+2i", "about 1.5"] {
        refusal(upload(format!("{bad}\n3.5\n")), "line 1, column 1");
    }
}

#[test]
fn a_broken_table_is_refused_at_its_line() {
    refusal(upload("b\n1.5\n\"\"\n2.5\n"), "line 3, column 1: the value is missing");
    refusal(upload("1,2,3\n4,5\n6,7,8\n"), "line 2 has 2 values, but other lines have 3");
    refusal(upload("1,2\n4,5,6\n6,7,8\n"), "line 1 has 2 values");
    refusal(upload("1 2\n3 4 5\n"), "line 2 has 3 values");
    refusal(upload("1,2\nSecond run\n3,4\n"), "line 2");
    refusal(upload("a,b,c\n1,2,\n3,4,\n"), "column 3, \"c\", has no values");
    refusal(upload("x,1,2\ny,3,4\nTotal,4,6\n"), "totals");
    refusal(upload("1,5 V\n2,6 V\n"), "line 1, column 2");
    refusal(upload("1+2i,3-1i\n"), "complex");
    refusal(upload("a,b,c\n"), "no rows of numbers");
    refusal(upload("1,word,2\n".repeat(150) + "4,7,2\n"), "line 151, column 2");
}

#[test]
fn a_table_is_held_to_the_limits() {
    let limits = limits_with(|limits| (limits.max_dimension, limits.max_entries) = (3, 6));
    let read = |text: &str| parse_upload(text.as_bytes(), None, &limits);
    assert!(read("x,1,2,3\ny,4,5,6\n").is_ok());
    refusal(read("1,2,3,4\n"), "--max-dimension");
    refusal(read(&"1,".repeat(100)), "--max-dimension");
    refusal(read("1\n2\n3\n4\n"), "--max-dimension");
    refusal(read(&"1,2,3\n".repeat(3)), "--max-entries");
}

#[test]
fn a_vector_is_a_row_or_a_column() {
    let vector =
        |text: &str| parse_vector(text.as_bytes(), None, &Limits::default()).map(|vector| vector.values);
    for text in ["1,2.5,3", "b\n1\n2.5\n3\n", ",0\n0,1.0\n1,2.5\n2,3.0\n", "[1, 2.5, 3]", "[[1], [2.5], [3]]"]
    {
        assert_eq!(vector(text).unwrap(), [1., 2.5, 3.], "{text:?}");
    }
    refusal(vector("1,2,3\n4,5,6\n"), "2 x 3");
    refusal(vector("1,5\n2,25\n"), "decimal commas");
}
