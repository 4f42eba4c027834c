//! One expression, by precedence climbing. As in mathematics, `-x^2` is `-(x^2)` and `a^b^c` is `a^(b^c)`.

use super::{MAX_LENGTH, MAX_NESTING, Scope, functions};
use crate::EquationError;
use crate::term::Term;

const COMPARISON: u8 = 3;
const SIGN: u8 = 6;
const POWER: u8 = 7;
/// Each with its precedence. One that starts with another comes before it.
const OPERATORS: [(&str, u8); 16] = [
    ("or", 1),
    ("||", 1),
    ("and", 2),
    ("&&", 2),
    ("<=", COMPARISON),
    (">=", COMPARISON),
    ("==", COMPARISON),
    ("!=", COMPARISON),
    ("<", COMPARISON),
    (">", COMPARISON),
    ("+", 4),
    ("-", 4),
    ("**", POWER),
    ("*", 5),
    ("/", 5),
    ("^", POWER),
];

fn combine<'a>(operator: &str, a: Term<'a>, b: Term<'a>) -> Term<'a> {
    let truth = |term: Term<'a>| term.select(term.constant(1.0), term.constant(0.0));
    match operator {
        "or" | "||" => a.select(a.constant(1.0), truth(b)),
        "and" | "&&" => a.select(truth(b), a.constant(0.0)),
        "<=" => 1.0 - b.less_than(a),
        ">=" => 1.0 - a.less_than(b),
        "==" => 1.0 - a.less_than(b) - b.less_than(a),
        "!=" => a.less_than(b) + b.less_than(a),
        "<" => a.less_than(b),
        ">" => b.less_than(a),
        "+" => a + b,
        "-" => a - b,
        "*" => a * b,
        "/" => a / b,
        _ => a.pow(b),
    }
}

/// The name with which `text` starts; empty if there is none.
pub(super) fn leading_name(text: &str) -> &str {
    let is_part = |letter: char| letter.is_alphanumeric() || letter == '_';
    let end = text.find(|letter| !is_part(letter)).unwrap_or(text.len());
    if text.starts_with(char::is_numeric) { "" } else { &text[..end] }
}

fn leading_number(text: &str) -> &str {
    let after_digits = |from: usize, dot: bool| {
        from + text[from..].bytes().take_while(|&byte| byte.is_ascii_digit() || (dot && byte == b'.')).count()
    };
    let mantissa = after_digits(0, true);
    let lead = ["e-", "e+", "E-", "E+", "e", "E"].into_iter().find(|lead| text[mantissa..].starts_with(lead));
    let exponent = lead.filter(|_| mantissa > 0).map(|lead| mantissa + lead.len());
    let end = exponent.filter(|&from| after_digits(from, false) > from).map(|from| after_digits(from, false));
    &text[..end.unwrap_or(mantissa)]
}

pub(super) fn read<'a>(
    scope: &mut Scope<'a>,
    subject: &str,
    text: &'a str,
) -> Result<Term<'a>, EquationError> {
    let mut parser = Parser { scope, subject, text, rest: text.trim_start() };
    if let Some((excess, _)) = text.char_indices().nth(MAX_LENGTH) {
        let problem =
            format!("it is past the limit of {MAX_LENGTH} characters; name its parts under \"define\"");
        return Err(parser.error(&text[excess..], problem));
    }
    let term = parser.expression(0)?;
    if parser.rest.is_empty() { Ok(term) } else { Err(parser.unexpected("an operator such as + or *")) }
}

struct Parser<'s, 'a> {
    scope: &'s mut Scope<'a>,
    subject: &'s str,
    text: &'a str,
    /// What is still to be read. It starts with no space.
    rest: &'a str,
}

impl<'a> Parser<'_, 'a> {
    /// At the start of `rest`, which is an end of the text.
    fn error(&self, rest: &str, problem: impl Into<String>) -> EquationError {
        EquationError::At {
            subject: self.subject.into(),
            text: self.text.into(),
            at: self.text[..self.text.len() - rest.len()].chars().count(),
            problem: problem.into(),
        }
    }

    fn unexpected(&self, wanted: &str) -> EquationError {
        let found = self.rest.chars().next().map_or("the end".into(), |letter| format!("{letter:?}"));
        self.error(self.rest, format!("expected {wanted}, but found {found}"))
    }

    fn take(&mut self, token: &str) -> bool {
        self.rest.strip_prefix(token).inspect(|rest| self.rest = rest.trim_start()).is_some()
    }

    fn next_operator(&self) -> Option<(&'static str, u8)> {
        let name = leading_name(self.rest);
        let is_next =
            |token: &str| if name.is_empty() { self.rest.starts_with(token) } else { name == token };
        OPERATORS.into_iter().find(|(token, _)| is_next(token))
    }

    /// As far as its operators have at least this precedence.
    fn expression(&mut self, least: u8) -> Result<Term<'a>, EquationError> {
        self.scope.depth += 1;
        if self.scope.depth > MAX_NESTING {
            let problem = format!(
                "it is nested past the limit of {MAX_NESTING}; name its parts under \"define\", each before its use"
            );
            return Err(self.error(self.rest, problem));
        }
        let mut term = self.operand()?;
        let mut is_compared = false;
        while let Some((operator, precedence)) = self.next_operator().filter(|found| found.1 >= least) {
            if precedence == COMPARISON && std::mem::replace(&mut is_compared, true) {
                return Err(self.error(self.rest, "comparisons cannot be chained; write a < b and b < c"));
            }
            self.take(operator);
            let right = self.expression(precedence + u8::from(precedence != POWER))?;
            term = combine(operator, term, right);
        }
        self.scope.depth -= 1;
        Ok(term)
    }

    fn operand(&mut self) -> Result<Term<'a>, EquationError> {
        let start = self.rest;
        if self.take("-") {
            return Ok(-self.expression(SIGN)?);
        }
        if self.take("+") {
            return self.expression(SIGN);
        }
        if self.take("(") {
            let inner = self.expression(0)?;
            return if self.take(")") { Ok(inner) } else { Err(self.unexpected("an operator or ')'")) };
        }
        let number = leading_number(start);
        if !number.is_empty() {
            self.take(number);
            let value = number.parse::<f64>().ok().filter(|value| value.is_finite());
            let invalid = || self.error(start, "this is not a finite number");
            return value.map(|value| self.scope.constant(value)).ok_or_else(invalid);
        }
        let name = leading_name(start);
        if name.is_empty() {
            return Err(self.unexpected("a number, a name or '('"));
        }
        self.take(name);
        let term = if self.take("(") {
            functions::call(name, &self.arguments()?)
        } else {
            self.scope.look_up(name)?
        };
        term.map_err(|problem| self.error(start, problem))
    }

    fn arguments(&mut self) -> Result<Vec<Term<'a>>, EquationError> {
        let mut arguments = vec![self.expression(0)?];
        while self.take(",") {
            arguments.push(self.expression(0)?);
        }
        if self.take(")") { Ok(arguments) } else { Err(self.unexpected("an operator, ',' or ')'")) }
    }
}
