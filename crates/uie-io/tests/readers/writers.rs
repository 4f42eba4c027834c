//! Results and output files.

use std::fs;
use std::io::Write;

use uie_io::{Estimate, LogReader, Model, OutputFile, ResultWriter, TableWriter};

use crate::{builder, model};

#[test]
fn a_result_has_empty_cells_where_nothing_is_estimable() {
    let rows = [([1.0, f64::NAN], [0.5, f64::NAN]), ([2.0, 0.1], [0.5, 3.0]), ([-3.0, 1e-7], [0.5, 3.0])];
    let written = |with_std| {
        let mut writer = ResultWriter::new(Vec::new(), model().names(), with_std);
        for (k, (mean, std)) in rows.iter().enumerate() {
            writer.row(k as f64, &Estimate::new(k, 1, mean).with_std(std)).unwrap();
        }
        String::from_utf8(writer.finish().unwrap()).unwrap()
    };
    assert_eq!(
        written(true),
        "t,x1,d1,x1_std,d1_std\n0.0,1.0,,0.5,\n1.0,2.0,0.1,0.5,3.0\n2.0,-3.0,1e-7,0.5,3.0\n"
    );
    assert_eq!(written(false), "t,x1,d1\n0.0,1.0,\n1.0,2.0,0.1\n2.0,-3.0,1e-7\n");
}

#[test]
fn numbers_and_awkward_names_round_trip() {
    let names = ["=SUM(A1)", "a,\"b\""];
    let plant: Model = builder().outputs(names).discrete().unwrap().into();
    let bits = (1..20_000u64).map(|k| f64::from_bits(k.wrapping_mul(0x9e37_79b9_7f4a_7c15)));
    let values: Vec<f64> = bits.filter(|value| value.is_finite()).take(19_000).collect();
    let mut writer = TableWriter::new(Vec::new(), names);
    values.chunks(2).for_each(|row| writer.row(row.iter().copied()).unwrap());
    let log = LogReader::new(&plant).read(&writer.finish().unwrap()[..]).unwrap();
    assert_eq!(log.record.all_outputs(), values);
}

#[test]
fn names_never_become_formulas() {
    let writer = TableWriter::new(Vec::new(), ["=1+1", "+a", "-b", " @c", "d;=e", "f-g"]);
    assert_eq!(writer.finish().unwrap(), b"'=1+1,'+a,'-b,' @c,\"d;'=e\",f-g\n");
}

#[test]
fn a_file_is_replaced_only_on_commit() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out.csv");
    fs::write(&path, "old").unwrap();
    for (commit, expected) in [(false, "old"), (true, "new")] {
        let mut file = OutputFile::create(&path).unwrap();
        file.write_all(b"new").unwrap();
        assert_eq!(fs::read_to_string(&path).unwrap(), "old");
        if commit {
            file.commit().unwrap()
        } else {
            drop(file)
        }
        assert_eq!(fs::read_to_string(&path).unwrap(), expected);
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}

#[cfg(unix)]
#[test]
fn a_link_and_the_permissions_survive() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = tempfile::tempdir().unwrap();
    let (path, link) = (folder.path().join("out.csv"), folder.path().join("latest.csv"));
    fs::write(&path, "old").unwrap();
    fs::set_permissions(&path, fs::Permissions::from_mode(0o640)).unwrap();
    symlink(&path, &link).unwrap();
    OutputFile::create(&link).unwrap().commit().unwrap();
    assert!(link.is_symlink() && fs::read(&path).unwrap().is_empty());
    assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o640);
}
