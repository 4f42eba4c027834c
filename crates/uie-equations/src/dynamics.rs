//! A plant's equations, ready to run.

use std::cell::RefCell;
use std::sync::Arc;

use crate::flow::Flow;
use crate::graph::{Graph, Id, Node};
use crate::linearity::{Linearity, linearity};
use crate::parse::{Scope, Text};
use crate::program::Program;
use crate::term::Term;
use crate::{EquationError, Fault, MAX_STATES};

/// The names of a plant's signals and parameters, and its kind of time.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Signature {
    /// Whether the equations give derivatives, not next values.
    pub is_continuous: bool,
    /// x.
    pub states: Vec<String>,
    /// v.
    pub inputs: Vec<String>,
    /// y.
    pub outputs: Vec<String>,
    /// θ.
    pub parameters: Vec<String>,
}

fn owned(names: impl IntoIterator<Item = impl Into<String>>) -> Vec<String> {
    names.into_iter().map(Into::into).collect()
}

impl Signature {
    /// In continuous time.
    pub fn continuous(
        states: impl IntoIterator<Item = impl Into<String>>,
        inputs: impl IntoIterator<Item = impl Into<String>>,
        outputs: impl IntoIterator<Item = impl Into<String>>,
        parameters: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        Self {
            is_continuous: true,
            states: owned(states),
            inputs: owned(inputs),
            outputs: owned(outputs),
            parameters: owned(parameters),
        }
    }

    /// The same in discrete time.
    #[must_use]
    pub fn discrete(self) -> Self {
        Self { is_continuous: false, ..self }
    }

    /// The number of the variable t. The states and the inputs come before it, and the parameters after.
    pub(crate) fn time(&self) -> usize {
        self.states.len() + self.inputs.len()
    }
}

/// What [`Equations`] are written in. Each list is in the order of its names.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Variables<'a> {
    /// x.
    pub states: &'a [Term<'a>],
    /// The known inputs, and then the unknown ones.
    pub inputs: &'a [Term<'a>],
    /// θ.
    pub parameters: &'a [Term<'a>],
    /// t.
    pub time: Term<'a>,
}

/// A plant as Rust functions. Each is called once, and its arithmetic is recorded, which gives its exact derivatives.
///
/// Branch with [`Term::select`], and call any other function through [`Term::map`].
pub trait Equations {
    /// Each state's derivative, or its next value.
    fn states<'a>(&self, at: Variables<'a>) -> Vec<Term<'a>>;

    /// Each output.
    fn outputs<'a>(&self, at: Variables<'a>) -> Vec<Term<'a>>;
}

/// A plant's equations and their derivatives. Clones share them.
#[derive(Debug, Clone)]
pub struct Dynamics(pub(crate) Arc<Compiled>);

#[derive(Debug)]
pub(crate) struct Compiled {
    pub(crate) signature: Signature,
    pub(crate) states: Program,
    pub(crate) outputs: Program,
    linearity: Linearity,
    depends_on_time: bool,
}

impl Dynamics {
    /// From expressions, in which `t` is the time.
    pub fn parse(signature: Signature, text: &Text) -> Result<Self, EquationError> {
        let graph = RefCell::default();
        let signals = signature.states.iter().chain(&signature.inputs).map(String::as_str);
        let variables = signals.chain(["t"]).chain(signature.parameters.iter().map(String::as_str));
        let mut scope = Scope::new(&graph, variables, text)?;
        let mut results = [Vec::new(), Vec::new()];
        let lists = [(&signature.states, &text.states), (&signature.outputs, &text.outputs)];
        for (results, (names, expressions)) in results.iter_mut().zip(lists) {
            for (index, expression) in expressions.iter().enumerate() {
                let name = names.get(index).map_or("a further signal", String::as_str);
                results.push(scope.read(&format!("the equation of {name}"), expression)?.id);
            }
        }
        Self::compile(signature.clone(), &graph, &results[0], &results[1])
    }

    /// From Rust functions.
    pub fn record(
        signature: Signature,
        equations: &(impl Equations + ?Sized),
    ) -> Result<Self, EquationError> {
        let graph = RefCell::default();
        let time = signature.time();
        let count = time + 1 + signature.parameters.len();
        let terms: Vec<Term<'_>> = (0..count).map(|index| Term::of(&graph, Node::Variable(index))).collect();
        let (states, inputs) = terms[..time].split_at(signature.states.len());
        let at = Variables { states, inputs, parameters: &terms[time + 1..], time: terms[time] };
        let ids = |terms: Vec<Term<'_>>| terms.iter().map(|term| term.id).collect::<Vec<_>>();
        Self::compile(signature, &graph, &ids(equations.states(at)), &ids(equations.outputs(at)))
    }

    fn compile(
        signature: Signature,
        graph: &RefCell<Graph>,
        states: &[Id],
        outputs: &[Id],
    ) -> Result<Self, EquationError> {
        for (kind, names, results) in
            [("states", &signature.states, states), ("outputs", &signature.outputs, outputs)]
        {
            if names.len() != results.len() || names.is_empty() {
                return Err(EquationError::Invalid(format!(
                    "there are {} {kind} and {} equations of them; give one for each, and at least one",
                    names.len(),
                    results.len()
                )));
            }
        }
        if states.len().max(signature.inputs.len()) > MAX_STATES {
            return Err(EquationError::Invalid(format!(
                "equations may have {MAX_STATES} states and as many inputs; give a larger plant as matrices"
            )));
        }
        let time = signature.time();
        let all = [states, outputs].concat();
        let linearity = linearity(&graph.borrow(), &all, time);
        let is_timed = graph.borrow().depending_on(|variable| variable == time);
        let parameters = time + 1..time + 1 + signature.parameters.len();
        Ok(Self(Arc::new(Compiled {
            states: Program::compile(graph, states, time, parameters.clone())?,
            outputs: Program::compile(graph, outputs, time, parameters)?,
            depends_on_time: all.iter().any(|&id| is_timed[id]),
            linearity,
            signature,
        })))
    }

    /// The names.
    pub fn signature(&self) -> &Signature {
        &self.0.signature
    }

    /// How they depend on the states and the inputs.
    pub fn linearity(&self) -> Linearity {
        self.0.linearity
    }

    /// Whether `t` is in them.
    pub fn depends_on_time(&self) -> bool {
        self.0.depends_on_time
    }

    /// The next `state`; in continuous time, after this `interval` with the `inputs` held.
    ///
    /// Panics unless each list has an entry for each of its names.
    pub fn step(
        &self,
        state: &[f64],
        inputs: &[f64],
        parameters: &[f64],
        time: f64,
        interval: f64,
    ) -> Result<Vec<f64>, Fault> {
        let mut flow = Flow::<1>::new(self, parameters, None);
        flow.hold(0, &[state, inputs].concat(), time, interval);
        let [fault] = flow.advance();
        fault.map_or_else(|| Ok((0..state.len()).map(|i| flow.state(i)[0][0]).collect()), Err)
    }
}
