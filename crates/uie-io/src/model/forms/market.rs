//! The Matrix Market format: a banner, comments, the sizes, and then entries or the values by columns.

use uie_model::Matrix;
use uie_model::forms::{MAX_DEGREES_OF_FREEDOM, SparseMatrix};

use crate::IoError;
use crate::limits::{Allowance, MODEL_NUMBERS, SMALLER_MODEL, product};
use crate::text::shorten;

const BANNER: &str = "%%matrixmarket";

pub(super) fn recognises(text: &str) -> bool {
    text.trim_start().get(..BANNER.len()).is_some_and(|start| start.eq_ignore_ascii_case(BANNER))
}

/// Fails if a dense matrix of this size is past the limit.
pub(super) fn check_size(rows: usize, columns: usize) -> Result<(), IoError> {
    Allowance::new(MODEL_NUMBERS, "numbers", SMALLER_MODEL)
        .take(product(&[rows.max(8), columns]), "the matrix, in full,")
}

/// Likewise for a sparse one with this many rows or columns.
pub(super) fn check_order(order: usize) -> Result<(), IoError> {
    Allowance::new(MAX_DEGREES_OF_FREEDOM, "rows", "give the structure's modes instead")
        .take(order, "the matrix")
}

/// The numbers of a line that has just so many, between spaces or commas. An exponent may be Fortran's.
pub(super) fn cells<const N: usize>(line: &str) -> Option<[f64; N]> {
    let mut words = line.split([' ', '\t', ',']).filter(|word| !word.is_empty());
    let mut numbers = [0.0; N];
    for number in &mut numbers {
        let word = words.next()?;
        *number = fast_float2::parse(word).or_else(|_| word.replace(['D', 'd'], "e").parse()).ok()?;
    }
    words.next().is_none().then_some(numbers)
}

/// The next line's number and its `N` numbers.
fn next<'a, const N: usize>(
    lines: &mut impl Iterator<Item = (usize, &'a str)>,
) -> Result<(usize, [f64; N]), IoError> {
    let (number, line) =
        lines.next().ok_or_else(|| IoError::damaged("it has fewer entries than it states"))?;
    let bad = || IoError::line(number, format!("{:?} must be {N} number(s); correct it", shorten(line)));
    Ok((number, cells(line).ok_or_else(bad)?))
}

/// Reads a real matrix. Repeated entries add up.
pub(super) fn read(text: &str) -> Result<SparseMatrix, IoError> {
    let mut lines = (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty());
    let banner = lines.next().map(|(_, line)| line.to_lowercase()).unwrap_or_default();
    let words: Vec<&str> = banner.split_whitespace().take(6).collect();
    let [BANNER, "matrix", format @ ("coordinate" | "array"), "real" | "double" | "integer", symmetry] =
        words[..]
    else {
        return Err(IoError::format(
            "this Matrix Market file holds no real matrix; write it with scipy.io.mmwrite",
        ));
    };
    let mirror = match symmetry {
        "general" => None,
        "symmetric" | "hermitian" => Some(1.0),
        "skew-symmetric" => Some(-1.0),
        _ => return Err(IoError::line(1, "the symmetry must be general, symmetric or skew-symmetric")),
    };
    let lines = &mut lines.filter(|(_, line)| !line.starts_with('%'));
    let (line, [rows, columns, count]) = match format {
        "array" => next(lines).map(|(line, [rows, columns])| (line, [rows, columns, 0.0]))?,
        _ => next(lines)?,
    };
    let (rows, columns) = (rows as usize, columns as usize);
    if rows.min(columns) == 0 || (mirror.is_some() && rows != columns) {
        return Err(IoError::line(line, "the matrix must not be empty, and a symmetric one must be square"));
    }
    check_order(rows.max(columns))?;
    let mut entries = Vec::new();
    if format == "array" {
        check_size(rows, columns)?;
        for j in 0..columns {
            for i in mirror.map_or(0, |sign| j + usize::from(sign < 0.0))..rows {
                entries.push((i, j, next::<1>(lines)?.1[0]));
            }
        }
    }
    // Whether the entries of a symmetric matrix lie below the diagonal.
    let mut is_lower = None;
    for _ in 0..count as usize {
        let (line, [row, column, value]) = next(lines)?;
        let index = |value: f64, size: usize| {
            (value.fract() == 0.0 && (1.0..=size as f64).contains(&value)).then(|| value as usize - 1)
        };
        let Some((i, j)) = index(row, rows).zip(index(column, columns)) else {
            return Err(IoError::line(
                line,
                format!("the entry is outside the {rows}×{columns} matrix; count from 1"),
            ));
        };
        if mirror.is_some() && i != j && *is_lower.get_or_insert(i > j) != (i > j) {
            return Err(IoError::line(
                line,
                "a symmetric matrix lists one triangle only; write general in line 1",
            ));
        }
        entries.push((i, j, value));
    }
    if let Some((line, _)) = lines.next() {
        return Err(IoError::line(line, "there are more entries than the file states; correct its sizes"));
    }
    let images = entries.iter().filter_map(|&(i, j, value)| Some((j, i, mirror.filter(|_| i != j)? * value)));
    Ok(SparseMatrix::assemble((rows, columns), entries.iter().copied().chain(images)))
}

/// `sparse` in full, if that is within the limit.
pub(super) fn dense(sparse: &SparseMatrix) -> Result<Matrix, IoError> {
    let (rows, columns) = sparse.shape();
    check_size(rows, columns).map(|()| sparse.to_dense())
}
