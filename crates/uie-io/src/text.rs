//! Encodings, and users' text in messages.

use std::borrow::Cow;
use std::io::{Cursor, Read};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;
use uie_model::words;

use crate::IoError;

/// Drops a byte-order mark and turns UTF-16 into UTF-8. Other bytes pass as they are, for [`decode`].
pub(crate) fn narrow<'a>(mut source: impl Read + 'a) -> Result<Box<dyn Read + 'a>, IoError> {
    let mut head = Vec::new();
    source.by_ref().take(4).read_to_end(&mut head)?;
    let refuse =
        |kind| Err(IoError::format(format!("this is {kind}; save it as UTF-8 text (CSV for a log)")));
    let (encoding, mark) = match (head.as_slice(), Encoding::for_bom(&head)) {
        ([0xff, 0xfe, 0, 0] | [0, 0, 0xfe, 0xff], _) => return refuse("UTF-32 text"),
        (b"\xd0\xcf\x11\xe0", _) => return refuse("an xls workbook or a protected one"),
        ([0x1f, 0x8b, ..], _) => return refuse("a gzip archive"),
        (_, Some((encoding, mark))) => (Some(encoding).filter(|&e| e == UTF_16LE || e == UTF_16BE), mark),
        ([1..=255, 0, 1..=255, 0], _) => (Some(UTF_16LE), 0),
        ([0, 1..=255, 0, 1..=255], _) => (Some(UTF_16BE), 0),
        _ => (None, 0),
    };
    let rest = Cursor::new(head.split_off(mark)).chain(source);
    Ok(match encoding {
        Some(_) => Box::new(DecodeReaderBytesBuilder::new().encoding(encoding).build(rest)),
        None => Box::new(rest),
    })
}

/// UTF-8 if the bytes are that, and Windows-1252 otherwise.
pub(crate) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0, Cow::Borrowed)
}

/// Splits a list of names at its commas, as a line of CSV is split: `/imu/x,"Temp, C",3` has three.
///
/// A comma inside brackets, as in `a[1,2]`, needs no quotes. Inside quotes, a quote is doubled.
pub fn split_names(list: &str) -> Vec<String> {
    let mut items = Vec::new();
    let (mut start, mut depth, mut quoted) = (0, 0usize, false);
    for (at, letter) in list.char_indices() {
        match letter {
            '"' if list[start..].trim_start().starts_with('"') => quoted = !quoted,
            _ if quoted => {}
            '(' | '[' if list[at..].contains([')', ']']) => depth += 1,
            ')' | ']' => depth = depth.saturating_sub(1),
            ',' if depth == 0 => {
                items.push(&list[start..at]);
                start = at + 1;
            }
            _ => {}
        }
    }
    items.push(&list[start..]);
    let unquote = |item: &str| match item.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(inner) => inner.replace("\"\"", "\""),
        None => item.into(),
    };
    items.into_iter().map(|item| unquote(item.trim())).collect()
}

/// `text`, cut to a length that suits a message.
pub(crate) fn shorten(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.into(),
    }
}

/// The first few `items`, with commas between them.
pub(crate) fn list(items: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let mut items = items.into_iter();
    let shown: Vec<String> = items.by_ref().take(16).map(|item| shorten(item.as_ref())).collect();
    match items.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// `value` to six significant digits.
pub(crate) fn rounded(value: f64) -> String {
    words::number(value, 6)
}
