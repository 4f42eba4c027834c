//! Numbers as Fortran writes them: in fields of a fixed width, with no space where one is full, and with `D`, or no
//! letter at all, before an exponent.

/// Appends the numbers of `line`, by the `widths` of its fields, which repeat. Many writers keep to other widths,
/// so a line that does not fit them is split at its spaces and signs. `None` if it holds anything else.
pub(super) fn push_numbers(line: &[u8], widths: &[usize], numbers: &mut Vec<f64>) -> Option<()> {
    let (line, before) = (line.trim_ascii_end(), numbers.len());
    push_fields(line, widths, numbers).or_else(|| {
        numbers.truncate(before);
        push_free(line, numbers)
    })
}

fn push_fields(mut line: &[u8], widths: &[usize], numbers: &mut Vec<f64>) -> Option<()> {
    let mut widths = widths.iter().cycle();
    while !line.is_empty() {
        let field = line.split_off(..*widths.next()?)?.trim_ascii_start();
        numbers.push(number(field).filter(|&(_, length)| length == field.len())?.0);
    }
    Some(())
}

fn push_free(line: &[u8], numbers: &mut Vec<f64>) -> Option<()> {
    let mut rest = line.trim_ascii_start();
    while !rest.is_empty() {
        let (value, length) = number(rest)?;
        if rest.get(length).is_some_and(|next| !b" \t+-".contains(next)) {
            return None;
        }
        numbers.push(value);
        rest = rest[length..].trim_ascii_start();
    }
    Some(())
}

/// The number at the start of `text`, and its length.
fn number(text: &[u8]) -> Option<(f64, usize)> {
    let (value, length) = fast_float2::parse_partial(text).ok()?;
    let (mantissa, rest) = text.split_at(length);
    let digits = |from: usize| rest.iter().skip(from).take_while(|byte| byte.is_ascii_digit()).count();
    let (letter, exponent) = match rest {
        _ if mantissa.iter().any(u8::is_ascii_alphabetic) => return Some((value, length)),
        [b'D' | b'd', b'+' | b'-', ..] => (1, 1 + digits(2)),
        [b'D' | b'd', ..] => (1, digits(1)),
        // An exponent of three digits takes the letter's place.
        [b'+' | b'-', ..] if digits(1) == 3 && rest.get(4) != Some(&b'.') && mantissa.contains(&b'.') => {
            (0, 4)
        }
        _ => return Some((value, length)),
    };
    let usual = [mantissa, b"e", &rest[letter..][..exponent]].concat();
    Some((fast_float2::parse(usual).ok()?, length + letter + exponent))
}
