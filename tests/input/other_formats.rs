//! Octave's text, struct fields, HDF5, libsvm, JSON records, WAV and PNG.

use ampda::spec::{
    ErrorKind, InputError, Limit, Limits, Recording, VectorUpload, parse_upload, parse_vector,
};
use hdf5_pure::{AttrValue, FileBuilder};

use crate::fixtures::{doubles, integers, mat};
use crate::support::{Rows, limits_with, read, refusal, upload, uploaded_rows};

fn named(file: impl AsRef<[u8]>, name: &str) -> Result<Rows, InputError> {
    parse_upload(file.as_ref(), Some(name), &Limits::default()).map(|upload| uploaded_rows(&upload))
}

fn vector(file: impl AsRef<[u8]>) -> Result<VectorUpload, InputError> {
    parse_vector(file.as_ref(), None, &Limits::default())
}

pub const OCTAVE: &str =
    "# Created by Octave\n# name: A\n# type: matrix\n# rows: 2\n# columns: 2\n 1 2\n 3 4.5\n\n
# name: note\n# type: string\n# elements: 1\n# length: 2\nhi\n\n
# name: S\n# type: sparse matrix\n# nnz: 2\n# rows: 2\n# columns: 2\n2 1 5\n1 2 6\n\n
# name: I\n# type: diagonal matrix\n# rows: 2\n# columns: 2\n7\n8\n\n
# name: r\n# type: double_range\n# base, limit, increment\n0 0.3 0.1\n\n
# name: P\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 1
# name: n\n# type: int32 matrix\n# ndims: 2\n 2 2\n  1\n  2\n  3\n  4\n\n
# name: s\n# type: global scalar\n9\n";

#[test]
fn each_variable_of_octaves_text_is_read() {
    for (name, rows) in [
        ("A", [[1., 2.], [3., 4.5]]),
        ("S", [[0., 6.], [5., 0.]]),
        ("I", [[7., 0.], [0., 8.]]),
        ("P.n", [[1., 3.], [2., 4.]]),
    ] {
        assert_eq!(named(OCTAVE, name).unwrap(), rows, "{name}");
    }
    assert_eq!((named(OCTAVE, "r").unwrap()[0].len(), named(OCTAVE, "s").unwrap()), (4, vec![vec![9.]]));
    refusal(upload(OCTAVE), r#"several arrays, "A" (2 x 2), "note""#);
    refusal(named(OCTAVE.replace(" 3 4.5\n", ""), "A"), "cut short");
}

#[test]
fn a_field_of_a_struct_is_named_with_dots() {
    let inner = mat::structure("", &[("x", mat::full("", &[1, 1], &[9.]))]);
    let fields = [
        ("A", mat::full("", &[1, 2], &[1., 2.])),
        ("none", mat::element(14, &[])),
        ("aux", inner),
        ("b", mat::full("", &[1, 1], &[3.])),
    ];
    let problem = mat::structure("Problem", &fields);
    for file in [mat::file(&[mat::compress(&problem)]), mat::file(std::slice::from_ref(&problem))] {
        let values =
            ["Problem.A", "Problem.aux.x", "Problem.b"].map(|name| named(&file, name).unwrap().concat());
        assert_eq!(values, [vec![1., 2.], vec![9.], vec![3.]]);
        refusal(named(&file, "Problem"), r#"it holds "Problem.A" (1 x 2), "Problem.aux.x""#);
    }
    assert_eq!(read(mat::file(&[problem, mat::full("M", &[1, 1], &[5.])])), [[5.]]);
}

#[test]
fn hdf5_is_read_in_the_order_of_its_writer() {
    let (mut builder, six) = (FileBuilder::new(), [1., 2., 3., 4., 5., 6.]);
    builder
        .create_dataset("M")
        .with_f64_data(&six)
        .with_shape(&[2, 3])
        .set_attr("MATLAB_class", AttrValue::String("double".into()));
    let mut group = builder.create_group("run");
    group.create_dataset("A").with_f64_data(&six).with_shape(&[2, 3]).with_chunks(&[1, 3]).with_deflate(6);
    builder.add_group(group.finish());
    let file = builder.finish().unwrap();
    assert_eq!(named(&file, "/run/A").unwrap(), [[1., 2., 3.], [4., 5., 6.]]);
    assert_eq!(named(&file, "M").unwrap(), [[1., 4.], [2., 5.], [3., 6.]]);
    refusal(upload(&file), r#""M" (3 x 2), "run/A" (2 x 3)"#);
    refusal(upload(&file[..file.len() / 2]), "damaged");
}

#[test]
fn compressed_hdf5_and_png_are_held_to_the_limits() {
    let (mut builder, zeros) = (FileBuilder::new(), vec![0.; 40_000]);
    builder
        .create_dataset("A")
        .with_f64_data(&zeros)
        .with_shape(&[200, 200])
        .with_chunks(&[200, 200])
        .with_deflate(6);
    for file in [builder.finish().unwrap(), Recording::Png { bits: 8 }.encode(&[200, 200], &zeros).unwrap()] {
        let error =
            refusal(parse_upload(&file, None, &limits_with(|l| l.max_entries = 1000)), "--max-entries");
        assert_eq!(error.kind, ErrorKind::TooLarge(Limit::Entries));
    }
}

pub const LIBSVM: &str = "# made by hand\n0.5 1:1 3:2.5\n-1\n2 2:-4\n";

#[test]
fn libsvm_holds_both_a_and_b() {
    assert_eq!(read(LIBSVM), [[1., 0., 2.5], [0., 0., 0.], [0., -4., 0.]]);
    assert_eq!(vector(LIBSVM).unwrap().values, [0.5, -1., 2.]);
    assert_eq!(read("1 0:1.5 2:2\n"), [[1.5, 0., 2.]]);
    refusal(upload(format!("{LIBSVM}1 2:1 2:3\n")), "line 5");
    assert_eq!(read("1.5 12:30\n2.5 12:45\n"), [[1.5], [2.5]]);
}

pub const RECORDS: &str =
    r#"[{"site": "a\tb", "z": 1.234, "on": true}, {"z": -2e-9, "on": false, "site": null}]"#;

#[test]
fn json_records_are_a_table() {
    for text in [RECORDS.to_owned(), RECORDS.trim_matches(['[', ']']).replace("}, ", "}\n")] {
        let table = upload(text).unwrap();
        assert_eq!(uploaded_rows(&table), [[1.234, 1.], [-2e-9, 0.]]);
        assert_eq!(
            (table.names.columns.unwrap(), &table.names.rows.unwrap()[0][..]),
            (vec!["z".into(), "on".into()], "a b")
        );
    }
    assert_eq!(read(r#"[{"900": 1, "902": 2}, {"900": 3, "902": 4}]"#), [[1., 2.], [3., 4.]]);
    assert_eq!(read(r#"[{"a": 1.5, "zip": "90210"}, {"a": 2, "zip": "10001"}]"#), [[1.5], [2.]]);
    refusal(upload(r#"[{"a": 1}, {"a": null}]"#), "line 3, column 1");
    refusal(upload(r#"[{"a": 1}, {"a": 2, "b": 3}]"#), r#""b" is not a key of the first record"#);
    refusal(upload(r#"{"temp": {"0": 1.5, "1": 2}}"#), r#"orient="records""#);
}

/// `format` is 1 for whole numbers, and 3 for floats.
pub fn wav_file(format: i32, bits: i32, channels: i32, data: &[u8]) -> Vec<u8> {
    let (frame, length) = (channels * bits / 8, data.len() as i32);
    let description = integers(&[16, format | channels << 16, 8000, 8000 * frame, frame | bits << 16]);
    [b"RIFF", &integers(&[36 + length])[..], b"WAVEfmt ", &description, b"data", &integers(&[length]), data]
        .concat()
}

#[test]
fn a_wav_file_gives_its_raw_samples() {
    let stereo = wav_file(1, 16, 2, &[1, 0, 0xFE, 0xFF, 0, 1, 4, 0]);
    refusal(vector(&stereo), "2 channels");
    let right = parse_vector(&stereo, Some("2"), &Limits::default()).unwrap();
    assert_eq!(
        (right.values, right.recording),
        (vec![-2., 4.], Some(Recording::Wav { sample_rate: 8000, bits: 16, float: false }))
    );
    assert_eq!(vector(wav_file(3, 64, 1, &doubles(&[0.1, -1.]))).unwrap().values, [0.1, -1.]);
    refusal(upload(&stereo[..stereo.len() - 3]), "cut short");
}

/// The chunks that a file of 16 bits has before its samples, in a container of the given form.
fn wav_with(form: &[u8], chunks: &[u8], length: u32, data: &[u8]) -> Vec<u8> {
    let plain = wav_file(1, 16, 1, &[]);
    [form, &[0xFF; 4], &plain[8..36], chunks, b"data", &length.to_le_bytes(), data].concat()
}

#[test]
fn every_way_of_framing_the_samples_reads_alike() {
    let data = [1, 0, 0xFE, 0xFF];
    let with_tail = [&data[..], b"LIST\0\0\0\0"].concat();
    let sizes = |length| [b"ds64", &integers(&[28, 0, 0, length, 0, 0, 0, 0])[..]].concat();
    for file in [
        wav_with(b"RIFF", b"iXML\x03\0\0\0abc\0", 4, &with_tail),
        wav_with(b"RIFF", b"iXML\x03\0\0\0abc", 4, &data),
        wav_with(b"RIFF", b"", u32::MAX, &data),
        wav_with(b"RIFF", b"", 0x7FFF_F000, &data),
        wav_with(b"RIFF", b"", 0, &data),
        wav_with(b"RF64", &sizes(4), u32::MAX, &with_tail),
        wav_with(b"RF64", &sizes(0), u32::MAX, &data),
    ] {
        assert_eq!(vector(&file).unwrap().values, [1., -2.], "{}", file.escape_ascii());
    }
    refusal(upload(wav_with(b"RF64", &sizes(6), u32::MAX, &data)), "cut short");
    refusal(upload(wav_file(6, 8, 1, &data)), "compressed");
}

#[test]
fn the_extensible_format_tells_the_valid_bits_and_the_type() {
    let file = |format: i32, bits: i32, valid: i32, data: &[u8]| {
        let size = bits / 8;
        let description = [40, 0xFFFE | 1 << 16, 8000, 8000 * size, size | bits << 16, 22 | valid << 16, 4];
        let chunks = [b"fmt ", &integers(&description)[..], &integers(&[format, 0, 0, 0])].concat();
        vector([b"RIFF\0\0\0\0WAVE", &chunks[..], b"data", &integers(&[data.len() as i32]), data].concat())
            .unwrap()
    };
    let narrow = file(1, 32, 24, &integers(&[5 << 8, -70_000 << 8]));
    assert_eq!(narrow.values, [5., -70_000.]);
    assert_eq!(narrow.recording, Some(Recording::Wav { sample_rate: 8000, bits: 24, float: false }));
    assert_eq!(file(3, 64, 64, &doubles(&[0.1, -1.])).values, [0.1, -1.]);
}

#[test]
fn a_recording_is_written_back_rounded_and_clipped() {
    let wav = |bits, float| Recording::Wav { sample_rate: 44_100, bits, float };
    for (recording, shape, expected) in [
        (wav(8, false), &[4][..], [-128., 2., 127., 127.]),
        (wav(24, false), &[4], [-300., 2., 300., 70_000.]),
        (wav(32, true), &[4], [-300., 1.75, 300., 70_000.]),
        (Recording::Png { bits: 8 }, &[1, 4], [0., 2., 255., 255.]),
        (Recording::Png { bits: 16 }, &[2, 2], [0., 2., 300., 65_535.]),
    ] {
        let read = vector(recording.encode(shape, &[-300., 1.75, 300., 70_000.]).unwrap()).unwrap();
        assert_eq!(
            (&read.values[..], &read.shape[..], read.recording),
            (&expected[..], shape, Some(recording))
        );
    }
}
