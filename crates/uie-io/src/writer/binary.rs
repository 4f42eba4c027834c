//! Tables as MAT and npz files, with one vector for each column.

use std::collections::HashSet;
use std::io::{self, BufWriter, Write};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

/// MAT's types of elements, and its classes of arrays.
const INT8: u32 = 1;
const INT32: u32 = 5;
const UINT32: u32 = 6;
const DOUBLE: u32 = 9;
const ARRAY: u32 = 14;
const UTF8: u32 = 16;
const CELL_CLASS: u32 = 1;
const CHAR_CLASS: u32 = 4;
const DOUBLE_CLASS: u32 = 6;
/// MATLAB's names have 63 letters at most, and a repeated one needs room for a number.
const LONGEST_NAME: usize = 56;
/// The variable that lists the columns' own names, where MATLAB does not allow one of them.
const NAMES: &str = "column_names";

/// A block at a time, since the table may fill most of the memory.
fn write_numbers(sink: &mut impl Write, column: &[f64]) -> io::Result<()> {
    column.chunks(super::BLOCK / size_of::<f64>()).try_for_each(|block| {
        sink.write_all(&block.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>())
    })
}

/// `names`, each passed through `clean`, and numbered where two would be the same.
fn distinct(names: &[String], clean: impl Fn(&str) -> String) -> Vec<String> {
    // A name that is clean already keeps its spelling, whatever comes before it.
    let reserved: HashSet<&String> = names.iter().collect();
    let mut taken = HashSet::from([NAMES.to_owned()]);
    let rename = |name: &String| {
        let stem = clean(name);
        let mut candidate = stem.clone();
        for number in 2.. {
            if (candidate == *name || !reserved.contains(&candidate)) && taken.insert(candidate.clone()) {
                break;
            }
            candidate = format!("{stem}_{number}");
        }
        candidate
    };
    names.iter().map(rename).collect()
}

pub(super) fn write_npz(sink: impl Write, names: &[String], columns: &[Vec<f64>]) -> io::Result<()> {
    let mut zip = ZipWriter::new_stream(BufWriter::new(sink));
    for (name, column) in distinct(names, str::to_owned).iter().zip(columns) {
        let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
        zip.start_file(format!("{name}.npy"), options.large_file(column.len() >= 1 << 28))?;
        let header = format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({},), }}", column.len());
        // Version 1.0, with a header of 118 bytes, so that the numbers are aligned.
        zip.write_all(b"\x93NUMPY\x01\0\x76\0")?;
        writeln!(zip, "{header:117}")?;
        write_numbers(&mut zip, column)?;
    }
    zip.finish()?.flush()
}

pub(super) fn write_mat(mut sink: impl Write, names: &[String], columns: &[Vec<f64>]) -> io::Result<()> {
    write!(sink, "{:116}\0\0\0\0\0\0\0\0\0\x01IM", "MATLAB 5.0 MAT-file, written by uie")?;
    let identifiers = distinct(names, identifier);
    for (name, column) in identifiers.iter().zip(columns) {
        let bytes = size_of_val(&column[..]);
        let head = [head(DOUBLE_CLASS, [column.len(), 1], name)?, tag(DOUBLE, bytes)?].concat();
        sink.write_all(&[tag(ARRAY, head.len() + bytes)?, head].concat())?;
        write_numbers(&mut sink, column)?;
    }
    if identifiers != names {
        let text = |name: &String| {
            array(CHAR_CLASS, [1, name.chars().count()], "", &element(UTF8, name.as_bytes())?)
        };
        let cells = names.iter().map(text).collect::<io::Result<Vec<_>>>()?;
        sink.write_all(&array(CELL_CLASS, [1, names.len()], NAMES, &cells.concat())?)?;
    }
    Ok(())
}

/// `name` as MATLAB allows it: a letter, then letters, digits and underscores.
fn identifier(name: &str) -> String {
    let prefix = if name.starts_with(|c: char| c.is_ascii_alphabetic()) { "" } else { "x" };
    let letters = name.chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '_' });
    prefix.chars().chain(letters).take(LONGEST_NAME).collect()
}

fn array(class: u32, sizes: [usize; 2], name: &str, content: &[u8]) -> io::Result<Vec<u8>> {
    element(ARRAY, &[&head(class, sizes, name)?, content].concat())
}

/// What an array has before its content.
fn head(class: u32, sizes: [usize; 2], name: &str) -> io::Result<Vec<u8>> {
    let flags = element(UINT32, [class, 0].map(u32::to_le_bytes).as_flattened())?;
    let sizes = element(INT32, sizes.map(|size| (size as u32).to_le_bytes()).as_flattened())?;
    Ok([flags, sizes, element(INT8, name.as_bytes())?].concat())
}

fn element(kind: u32, content: &[u8]) -> io::Result<Vec<u8>> {
    let padding = &[0; 8][..content.len().next_multiple_of(8) - content.len()];
    Ok([&tag(kind, content.len())?, content, padding].concat())
}

fn tag(kind: u32, length: usize) -> io::Result<Vec<u8>> {
    let length = i32::try_from(length)
        .map_err(|_| io::Error::other("a column is too long for a MAT file; write npz or CSV"))?;
    Ok([kind.to_le_bytes(), length.to_le_bytes()].concat())
}
