//! From text to the graph: the names that an expression may use, and the definitions among them.

mod expression;
mod functions;

use std::cell::RefCell;
use std::collections::HashMap;

use crate::graph::{Graph, Node};
use crate::program::{Program, Registers};
use crate::term::Term;
use crate::{EquationError, MAX_OPERATIONS};

/// The most characters in one expression.
pub const MAX_LENGTH: usize = 10_000;
/// The deepest nesting of brackets, signs and powers, with the definitions that an expression uses before their place.
pub const MAX_NESTING: usize = 100;

/// The expressions of a plant.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Text {
    /// Each state's derivative or next value.
    pub states: Vec<String>,
    /// Each output.
    pub outputs: Vec<String>,
    /// Names for expressions, in any order.
    pub definitions: Vec<(String, String)>,
    /// Names for numbers.
    pub constants: Vec<(String, f64)>,
}

impl Text {
    /// With no definitions and no constants.
    pub fn new(
        states: impl IntoIterator<Item = impl Into<String>>,
        outputs: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        Self {
            states: states.into_iter().map(Into::into).collect(),
            outputs: outputs.into_iter().map(Into::into).collect(),
            ..Self::default()
        }
    }
}

/// The one of `names` that is most like `name`.
pub fn nearest<'a>(name: &str, names: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let lower: String = name.to_lowercase().chars().take(60).collect();
    let likeness = |other: &str| strsim::normalized_damerau_levenshtein(&lower, &other.to_lowercase());
    names.into_iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b)).then(b.cmp(a)))
}

#[derive(Clone, Copy)]
enum Meaning<'a> {
    Known(Term<'a>),
    /// A definition that has not been read yet.
    Defined(&'a str),
    /// One that is being read, and so may not be used.
    Open,
}

pub(crate) struct Scope<'a> {
    graph: &'a RefCell<Graph>,
    meanings: HashMap<&'a str, Meaning<'a>>,
    /// The definitions that are being read, outermost first.
    open: Vec<&'a str>,
    depth: usize,
}

impl<'a> Scope<'a> {
    /// The `variables` are numbered in their order.
    pub(crate) fn new(
        graph: &'a RefCell<Graph>,
        variables: impl IntoIterator<Item = &'a str>,
        text: &'a Text,
    ) -> Result<Self, EquationError> {
        let mut scope = Self { graph, meanings: HashMap::new(), open: Vec::new(), depth: 0 };
        for (index, name) in variables.into_iter().enumerate() {
            scope.declare(name, Meaning::Known(Term::of(graph, Node::Variable(index))))?;
        }
        for (name, value) in &text.constants {
            scope.declare(name, Meaning::Known(scope.constant(*value)))?;
        }
        for (name, definition) in &text.definitions {
            scope.declare(name, Meaning::Defined(definition))?;
        }
        let pi = Meaning::Known(scope.constant(std::f64::consts::PI));
        scope.meanings.entry("pi").or_insert(pi);
        for (name, _) in &text.definitions {
            // Its own name is known, so only its text can fail.
            let _ = scope.look_up(name)?;
        }
        Ok(scope)
    }

    fn constant(&self, value: f64) -> Term<'a> {
        Term::of(self.graph, Node::Constant(0)).constant(value)
    }

    fn declare(&mut self, name: &'a str, meaning: Meaning<'a>) -> Result<(), EquationError> {
        let shown: String = name.chars().take(60).collect();
        let problem = if name.is_empty() || expression::leading_name(name) != name {
            "cannot stand in an expression; use letters, digits and _, and start with a letter"
        } else if self.meanings.insert(name, meaning).is_none() {
            return Ok(());
        } else if name == "t" {
            "stands for the time; rename it"
        } else {
            "is given to two things; rename one"
        };
        Err(EquationError::Invalid(format!("the name {shown:?} {problem}")))
    }

    /// The inner error is a problem with this use of the name, and the outer one is in its definition.
    fn look_up(&mut self, name: &'a str) -> Result<Result<Term<'a>, String>, EquationError> {
        Ok(match self.meanings.get(name).copied() {
            Some(Meaning::Known(term)) => Ok(term),
            Some(Meaning::Defined(text)) => {
                self.meanings.insert(name, Meaning::Open);
                self.open.push(name);
                let term = self.read(&format!("the definition of {name}"), text)?;
                self.open.pop();
                self.meanings.insert(name, Meaning::Known(term));
                Ok(term)
            }
            Some(Meaning::Open) => {
                let circle: Vec<&str> = self.open.iter().copied().skip_while(|&open| open != name).collect();
                Err(format!("the definition is circular: {} → {name}; break the circle", circle.join(" → ")))
            }
            None if functions::NAMES.contains(&name) => Err(format!("{name} is a function; write {name}(…)")),
            None => {
                let shown: String = name.chars().take(60).collect();
                let known = nearest(name, self.meanings.keys().copied()).unwrap_or("pi");
                Err(format!(
                    "unknown name {shown:?}; did you mean {known:?}? If not, add it to \"parameters\""
                ))
            }
        })
    }

    /// The expression `text`, which messages call `subject`.
    pub(crate) fn read(&mut self, subject: &str, text: &'a str) -> Result<Term<'a>, EquationError> {
        let term = expression::read(self, subject, text)?;
        check_size(&self.graph.borrow()).map(|()| term)
    }
}

pub(crate) fn check_size(graph: &Graph) -> Result<(), EquationError> {
    if graph.nodes.len() <= MAX_OPERATIONS {
        return Ok(());
    }
    Err(EquationError::Invalid(format!(
        "the equations and their derivatives are past the limit of {MAX_OPERATIONS} operations; use fewer states"
    )))
}

/// Expressions of parameters alone, such as the entries of matrices.
#[derive(Debug, Clone)]
pub struct Formula(Program);

impl Formula {
    /// Each of the `expressions` comes after what messages call it. Of `text`, only the names count.
    pub fn parse(
        parameters: &[String],
        text: &Text,
        expressions: &[(String, String)],
    ) -> Result<Self, EquationError> {
        let graph = RefCell::default();
        let mut scope = Scope::new(&graph, parameters.iter().map(String::as_str), text)?;
        let results = expressions.iter().map(|(subject, text)| Ok(scope.read(subject, text)?.id));
        let results: Vec<_> = results.collect::<Result<_, EquationError>>()?;
        Ok(Self(Program::compile(&graph, &results, 0, 0..parameters.len())?))
    }

    /// The number of its parameters.
    pub fn parameters(&self) -> usize {
        self.0.parameters.len()
    }

    /// Whether expression `index` depends on a parameter.
    pub fn varies(&self, index: usize) -> bool {
        self.0.constants.iter().all(|&(register, _)| register != self.0.results[index])
    }

    /// The value of each expression, or what goes wrong in it.
    pub fn evaluate(&self, parameters: &[f64]) -> Vec<Result<f64, &'static str>> {
        let registers = Registers::<1>::new(&self.0, parameters);
        let value =
            |&result: &usize| registers.problem(&self.0, result, 0).map_or(Ok(registers[result][0]), Err);
        self.0.results.iter().map(value).collect()
    }
}
