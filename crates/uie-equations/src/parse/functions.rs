//! The functions that an expression may call.

use std::f64::consts::{LN_2, LN_10};

use super::nearest;
use crate::term::Term;

pub(super) const NAMES: [&str; 30] = [
    "abs", "acos", "acosh", "asin", "asinh", "atan", "atan2", "atanh", "ceil", "cos", "cosh", "exp", "floor",
    "hypot", "if", "ln", "log", "log10", "log2", "max", "min", "mod", "pow", "round", "sign", "sin", "sinh",
    "sqrt", "tan", "tanh",
];

/// Fails with the problem and its remedy.
pub(super) fn call<'a>(name: &str, arguments: &[Term<'a>]) -> Result<Term<'a>, String> {
    Ok(match (name, arguments) {
        ("abs", &[a]) => a.abs(),
        ("acos", &[a]) => a.acos(),
        ("acosh", &[a]) => (a + (a * a - 1.0).sqrt()).ln(),
        ("asin", &[a]) => a.asin(),
        ("asinh", &[a]) => a.map(|x| [x.asinh(), x.hypot(1.0).recip()]),
        ("atan", &[a]) => a.atan(),
        ("atan2", &[a, b]) => a.atan2(b),
        ("atanh", &[a]) => a.map(|x| [x.atanh(), (1.0 - x * x).recip()]),
        ("ceil", &[a]) => -(-a).floor(),
        ("cos", &[a]) => a.cos(),
        ("cosh", &[a]) => a.cosh(),
        ("exp", &[a]) => a.exp(),
        ("floor", &[a]) => a.floor(),
        ("hypot", &[a, b]) => (a * a + b * b).sqrt(),
        ("if", &[condition, then, otherwise]) => condition.select(then, otherwise),
        ("ln" | "log", &[a]) => a.ln(),
        ("log10", &[a]) => a.ln() / LN_10,
        ("log2", &[a]) => a.ln() / LN_2,
        ("max", [first, rest @ ..]) if !rest.is_empty() => rest.iter().copied().fold(*first, Term::max),
        ("min", [first, rest @ ..]) if !rest.is_empty() => rest.iter().copied().fold(*first, Term::min),
        ("mod", &[a, b]) => a - b * (a / b).floor(),
        ("pow", &[a, b]) => a.pow(b),
        ("round", &[a]) => (a + 0.5).floor(),
        ("sign", &[a]) => a.sign(),
        ("sin", &[a]) => a.sin(),
        ("sinh", &[a]) => a.sinh(),
        ("sqrt", &[a]) => a.sqrt(),
        ("tan", &[a]) => a.tan(),
        ("tanh", &[a]) => a.tanh(),
        _ => return Err(misuse(name, arguments.len())),
    })
}

fn misuse(name: &str, count: usize) -> String {
    let wanted = match name {
        "if" => "three arguments, as in if(a < b, c, d)",
        "max" | "min" => "two or more arguments",
        "atan2" | "hypot" | "mod" | "pow" => "two arguments",
        _ if NAMES.contains(&name) => "one argument",
        _ => {
            let shown: String = name.chars().take(60).collect();
            let known = nearest(name, NAMES).unwrap_or_default();
            return format!(
                "unknown function {shown:?}; did you mean {known:?}? For a product, write {shown} * (…)"
            );
        }
    };
    format!("{name} takes {wanted}, but has {count}")
}
