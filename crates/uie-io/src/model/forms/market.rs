//! The Matrix Market format: a banner, comments, the sizes, and then entries or the values by columns.

use uie_model::Matrix;

use crate::IoError;
use crate::text::shorten;

const BANNER: &str = "%%matrixmarket";

/// Reads a real matrix, whose rows and columns `check` may refuse. Repeated entries add up.
pub(super) fn read(
    text: &str,
    check: impl FnOnce(usize, usize) -> Result<(), IoError>,
) -> Result<Matrix, IoError> {
    let mut lines = (1..).zip(text.lines().map(str::trim));
    let banner = lines.next().map(|(_, line)| line.to_lowercase()).unwrap_or_default();
    let words: Vec<&str> = banner.split_whitespace().take(6).collect();
    let [BANNER, "matrix", format @ ("coordinate" | "array"), "real" | "double" | "integer", symmetry] =
        words[..]
    else {
        return Err(IoError::format(
            "this is no real matrix in Matrix Market, MAT or NumPy format; write it with scipy.io.mmwrite",
        ));
    };
    let mirror = match symmetry {
        "general" => None,
        "symmetric" | "hermitian" => Some(1.0),
        "skew-symmetric" => Some(-1.0),
        _ => return Err(IoError::line(1, "the symmetry must be general, symmetric or skew-symmetric")),
    };
    let mut lines = lines.filter(|(_, line)| !line.is_empty() && !line.starts_with('%'));
    let mut next = |count: usize| -> Result<(usize, Vec<f64>), IoError> {
        let (number, line) =
            lines.next().ok_or_else(|| IoError::damaged("it has fewer entries than it states"))?;
        let cells =
            line.split_whitespace().take(count + 1).map(|cell| cell.replace(['D', 'd'], "e").parse().ok());
        let values = cells.collect::<Option<Vec<f64>>>().filter(|values| values.len() == count);
        let bad =
            || IoError::line(number, format!("{:?} must be {count} number(s); correct it", shorten(line)));
        Ok((number, values.ok_or_else(bad)?))
    };
    let (line, sizes) = next(if format == "array" { 2 } else { 3 })?;
    let (rows, columns) = (sizes[0] as usize, sizes[1] as usize);
    if rows.min(columns) == 0 || (mirror.is_some() && rows != columns) {
        return Err(IoError::line(line, "the matrix must not be empty, and a symmetric one must be square"));
    }
    check(rows, columns)?;
    let mut matrix = Matrix::zeros(rows, columns);
    let mut add = |i: usize, j: usize, value: f64| {
        matrix[(i, j)] += value;
        if let Some(sign) = mirror.filter(|_| i != j) {
            matrix[(j, i)] += sign * value;
        }
    };
    if format == "array" {
        for j in 0..columns {
            for i in mirror.map_or(0, |sign| j + usize::from(sign < 0.0))..rows {
                add(i, j, next(1)?.1[0]);
            }
        }
    }
    // Whether the entries of a symmetric matrix lie below the diagonal.
    let mut is_lower = None;
    for _ in 0..sizes.get(2).map_or(0, |&count| count as usize) {
        let (line, entry) = next(3)?;
        let index = |value: f64, size: usize| {
            (value.fract() == 0.0 && (1.0..=size as f64).contains(&value)).then(|| value as usize - 1)
        };
        let Some((i, j)) = index(entry[0], rows).zip(index(entry[1], columns)) else {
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
        add(i, j, entry[2]);
    }
    match lines.next() {
        Some((line, _)) => {
            Err(IoError::line(line, "there are more entries than the file states; correct its sizes"))
        }
        None => Ok(matrix),
    }
}
