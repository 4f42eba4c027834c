//! Expressions as one graph, in which each operation is stored once and after its operands.

use std::collections::HashMap;
use std::sync::Arc;

pub(crate) type Id = usize;

/// A user's function of one number, which gives its value and its slope.
pub(crate) type OwnFunction = Arc<dyn Fn(f64) -> [f64; 2] + Send + Sync>;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Operation {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Atan2,
    /// 1 or 0.
    Less,
    /// A product that is zero wherever its second factor is, so that `sqrt(max(x, 0))` has a slope below zero.
    Chain,
    /// The second operand if the first is not zero, and else the third.
    Select,
    Sqrt,
    Exp,
    Log,
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Floor,
    /// The value (0) or the slope (1) of one of the graph's own functions.
    Own(u32, u8),
}

impl Operation {
    /// NaN in an operand that counts always gives NaN, so that no fault is hidden.
    #[inline(always)]
    pub(crate) fn apply(self, [a, b, c]: [f64; 3], functions: &[OwnFunction]) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power => a.powf(b),
            Self::Atan2 => a.atan2(b),
            Self::Less if a < b => 1.0,
            Self::Less if a >= b => 0.0,
            Self::Less => f64::NAN,
            Self::Chain if b == 0.0 => 0.0,
            Self::Chain => a * b,
            Self::Select if a == 0.0 => c,
            Self::Select if a.is_nan() => a,
            Self::Select => b,
            Self::Sqrt => a.sqrt(),
            Self::Exp => a.exp(),
            Self::Log => a.ln(),
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Tan => a.tan(),
            Self::Asin => a.asin(),
            Self::Acos => a.acos(),
            Self::Atan => a.atan(),
            Self::Sinh => a.sinh(),
            Self::Cosh => a.cosh(),
            Self::Tanh => a.tanh(),
            Self::Floor => a.floor(),
            Self::Own(index, order) => functions[index as usize](a)[usize::from(order)],
        }
    }

    /// Whether its value jumps. Every kink is made of such an operation.
    pub(crate) fn is_switch(self) -> bool {
        matches!(self, Self::Less | Self::Floor)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Node {
    /// The bits of a number.
    Constant(u64),
    Variable(usize),
    /// An operand that the operation does not take repeats the first.
    Result(Operation, [Id; 3]),
}

#[derive(Default)]
pub(crate) struct Graph {
    pub(crate) nodes: Vec<Node>,
    pub(crate) functions: Vec<OwnFunction>,
    known: HashMap<Node, Id>,
}

impl Graph {
    pub(crate) fn insert(&mut self, node: Node) -> Id {
        *self.known.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            self.nodes.len() - 1
        })
    }

    pub(crate) fn constant(&mut self, value: f64) -> Id {
        self.insert(Node::Constant((value + 0.0).to_bits()))
    }

    pub(crate) fn value(&self, id: Id) -> Option<f64> {
        if let Node::Constant(bits) = self.nodes[id] { Some(f64::from_bits(bits)) } else { None }
    }

    /// The result of an operation, as simple as it can be made on sight.
    pub(crate) fn result(&mut self, operation: Operation, operands: [Id; 3]) -> Id {
        use Operation::{Add, Chain, Divide, Multiply, Select, Subtract};
        let [a, b, c] = operands;
        match (operation, operands.map(|id| self.value(id))) {
            // What is not finite stays an operation, whose cause can be named.
            (_, [Some(a), Some(b), Some(c)]) if operation.apply([a, b, c], &self.functions).is_finite() => {
                self.constant(operation.apply([a, b, c], &self.functions))
            }
            (Add | Subtract, [_, Some(0.0), _]) | (Multiply | Divide | Chain, [_, Some(1.0), _]) => a,
            (Add, [Some(0.0), ..]) | (Multiply | Chain, [Some(1.0), ..]) => b,
            (Multiply | Chain, [Some(0.0), ..] | [_, Some(0.0), _]) => self.constant(0.0),
            (Chain, [Some(_), ..] | [_, Some(_), _]) => self.result(Multiply, operands),
            (Select, [Some(0.0), ..]) => c,
            (Select, [Some(_), ..]) => b,
            (Select, _) if b == c => b,
            _ => self.insert(Node::Result(operation, operands)),
        }
    }

    /// For each node, whether one of the `roots` needs it.
    pub(crate) fn needed_by(&self, roots: impl IntoIterator<Item = Id>) -> Vec<bool> {
        let mut is_needed = vec![false; self.nodes.len()];
        roots.into_iter().for_each(|root| is_needed[root] = true);
        for (id, node) in self.nodes.iter().enumerate().rev() {
            if let (true, Node::Result(_, operands)) = (is_needed[id], node) {
                operands.iter().for_each(|&operand| is_needed[operand] = true);
            }
        }
        is_needed
    }

    /// For each node, whether it depends on a variable that `counts`.
    pub(crate) fn depending_on(&self, counts: impl Fn(usize) -> bool) -> Vec<bool> {
        let mut depends: Vec<bool> = Vec::with_capacity(self.nodes.len());
        for node in &self.nodes {
            depends.push(match *node {
                Node::Constant(_) => false,
                Node::Variable(variable) => counts(variable),
                Node::Result(_, operands) => operands.iter().any(|&operand| depends[operand]),
            });
        }
        depends
    }
}
