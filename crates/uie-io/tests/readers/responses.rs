//! Frequency responses in every format.

use uie_io::{IoError, LoadedResponse, read_response};
use uie_model::c64;

use crate::{assert_refused, assert_said, sample};

fn read(content: impl AsRef<[u8]>) -> Result<LoadedResponse, IoError> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, content).unwrap();
    read_response(&file)
}

#[test]
fn a_matrix_reads_alike_in_every_format() {
    let table = "Rig 4\nb/d2_im;f (kHz);a/d1_re;a/d1_im;a/d2_re;a/d2_im;b/d1_re;b/d1_im;b/d2_re\n\
                 11;0,001;1;0;1;1;1;10;1\n11;0,002;2;0;2;1;2;10;2\n11;0,004;3;0;3;1;3;10;3\n";
    let mut sources = vec![
        (sample("responses/matrix.npz"), ["a", "b", "d1", "d2"]),
        (sample("responses/matrix.mat"), ["y1", "y2", "d1", "d2"]),
        (sample("responses/matrix.uff"), ["1+Z", "2+Z", "1+Z_in", "7+Z"]),
        (table.into(), ["a", "b", "d1", "d2"]),
    ];
    sources
        .extend(cfg!(feature = "mat73").then(|| (sample("responses/matrix.h5"), ["y1", "y2", "d1", "d2"])));
    for (content, names) in sources {
        let response = read(content).unwrap().response;
        let place = |list: &[String], name: &str| list.iter().position(|own| own == name).unwrap();
        let outputs = [0, 1].map(|k| place(response.outputs(), names[k]));
        let response = response.select(&outputs, &[2, 3].map(|k| place(response.inputs(), names[k])));
        assert_eq!(response.frequencies(), [1.0, 2.0, 4.0]);
        for k in 0..3 {
            assert_eq!(
                response.gains(k),
                [0.0, 1.0, 10.0, 11.0].map(|im| c64::new(k as f64 + 1.0, im)),
                "{names:?}"
            );
        }
    }
    assert_eq!(read(sample("responses/matrix.npz")).unwrap().response.deviations(2).unwrap(), [0.5; 4]);
}

#[test]
fn a_certificate_has_magnitudes_and_degrees() {
    let loaded =
        read("f,y/d_mag,y/d_mag_std,y/d_phase,y/d_phase_std\n10,2,0.3,-90,11.459155902616466\n").unwrap();
    assert!((loaded.response.gains(0)[0] - c64::new(0.0, -2.0)).norm() < 1e-15);
    assert!((loaded.response.deviations(0).unwrap()[0] - 0.5).abs() < 1e-15);
    assert_said(&read("f,y/d_mag,y/d_phase\n1,2,-3.1\n2,2,3.1\n").unwrap().remarks.warnings, "radians");
}

#[test]
fn a_bad_response_is_named() {
    for (content, words) in [
        ("f,y/d_re,y/d_im\n2,1,0\n1,1,0\n", &["out of order", "1 follows 2", "sort"][..]),
        ("f,y/d_re,y/d_im\n1,1,0\n2,NaN,0\n", &["y/d at 2 Hz", "leave that frequency out"]),
        ("f,y/d_re,y/d_im\n1,1,0\n2,1,\n", &["y/d at 2 Hz"]),
        ("f,y/d_re,y/d_im,y/d_re_std\n1,1,0,-1\n", &["uncertainty", "negative"]),
        ("f,y/d_mag,y/d_phase\n1,-20,0\n", &["dB"]),
        ("f,y/d_re\n1,1\n", &["lacks a column"]),
        ("f,y/d_re,y/d_im,z/e_re,z/e_im\n1,1,0,1,0\n", &["y/e is missing"]),
        ("w,y/d_re,y/d_im\n1,1,0\n", &["no column f"]),
        ("t,y\n0,1\n", &["no frequency response"]),
    ] {
        assert_refused(read(content), words);
    }
    let coherences =
        String::from_utf8(sample("responses/matrix.uff")).unwrap().replace("\n    4 ", "\n    6 ");
    assert_refused(read(coherences), &["function type 4"]);
    assert_refused(read(sample("plain.npz")), &["no f among"]);
}
