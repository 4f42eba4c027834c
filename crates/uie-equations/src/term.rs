//! Arithmetic that records itself.

use std::cell::RefCell;
use std::fmt;
use std::ops::{Add, Div, Mul, Neg, Sub};
use std::sync::Arc;

use crate::graph::{Graph, Id, Node, Operation};

/// A whole power up to this one is multiplied out, which is faster and holds for a negative base.
const LARGEST_MULTIPLIED_POWER: f64 = 16.0;

/// A quantity in [`Equations`](crate::Equations). It has the operators and the functions of a number.
#[derive(Clone, Copy)]
pub struct Term<'a> {
    graph: &'a RefCell<Graph>,
    pub(crate) id: Id,
}

impl fmt::Debug for Term<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Term").field(&self.id).finish()
    }
}

macro_rules! functions {
    ($($name:ident $operation:ident),*) => {$(
        #[doc = concat!("As [`f64::", stringify!($name), "`].")]
        #[must_use]
        pub fn $name(self) -> Self {
            self.binary(Operation::$operation, self)
        }
    )*};
}

impl<'a> Term<'a> {
    pub(crate) fn of(graph: &'a RefCell<Graph>, node: Node) -> Self {
        Self { graph, id: graph.borrow_mut().insert(node) }
    }

    pub(crate) fn sibling(self, id: Id) -> Self {
        Self { id, ..self }
    }

    pub(crate) fn value(self) -> Option<f64> {
        self.graph.borrow().value(self.id)
    }

    pub(crate) fn binary(self, operation: Operation, other: Self) -> Self {
        self.sibling(self.graph.borrow_mut().result(operation, [self.id, other.id, self.id]))
    }

    /// A number, as a term of the same equations.
    #[must_use]
    pub fn constant(self, value: f64) -> Self {
        self.sibling(self.graph.borrow_mut().constant(value))
    }

    functions!(sqrt Sqrt, exp Exp, ln Log, sin Sin, cos Cos, tan Tan, asin Asin, acos Acos, atan Atan);
    functions!(sinh Sinh, cosh Cosh, tanh Tanh, floor Floor);

    /// As [`f64::atan2`].
    #[must_use]
    pub fn atan2(self, other: Self) -> Self {
        self.binary(Operation::Atan2, other)
    }

    /// It to a power.
    #[must_use]
    pub fn pow(self, exponent: Self) -> Self {
        match exponent.value() {
            Some(0.0) => self.constant(1.0),
            Some(0.5) => self.sqrt(),
            Some(whole) if whole.fract() == 0.0 && whole.abs() <= LARGEST_MULTIPLIED_POWER => {
                let product = (1..whole.abs() as usize).fold(self, |product, _| product * self);
                if whole < 0.0 { 1.0 / product } else { product }
            }
            _ => self.binary(Operation::Power, exponent),
        }
    }

    /// 1 where it is less than `other`, and else 0.
    #[must_use]
    pub fn less_than(self, other: Self) -> Self {
        self.binary(Operation::Less, other)
    }

    /// `then` where it is not zero, and else `otherwise`.
    #[must_use]
    pub fn select(self, then: Self, otherwise: Self) -> Self {
        self.sibling(self.graph.borrow_mut().result(Operation::Select, [self.id, then.id, otherwise.id]))
    }

    /// Its size.
    #[must_use]
    pub fn abs(self) -> Self {
        self.less_than(self.constant(0.0)).select(-self, self)
    }

    /// −1, 0 or 1.
    #[must_use]
    pub fn sign(self) -> Self {
        let zero = self.constant(0.0);
        zero.less_than(self) - self.less_than(zero)
    }

    /// The lesser of the two.
    #[must_use]
    pub fn min(self, other: Self) -> Self {
        self.less_than(other).select(self, other)
    }

    /// The greater of the two.
    #[must_use]
    pub fn max(self, other: Self) -> Self {
        other.less_than(self).select(self, other)
    }

    /// Any other `function` of it, such as a table. That gives its value and its slope.
    #[must_use]
    pub fn map(self, function: impl Fn(f64) -> [f64; 2] + Send + Sync + 'static) -> Self {
        let index = self.graph.borrow().functions.len();
        self.graph.borrow_mut().functions.push(Arc::new(function));
        self.binary(Operation::Own(index as u32, 0), self)
    }
}

macro_rules! operators {
    ($($operator:ident $method:ident $operation:ident),*) => {$(
        impl $operator for Term<'_> {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                self.binary(Operation::$operation, other)
            }
        }

        impl $operator<f64> for Term<'_> {
            type Output = Self;

            fn $method(self, other: f64) -> Self {
                self.$method(self.constant(other))
            }
        }

        impl<'a> $operator<Term<'a>> for f64 {
            type Output = Term<'a>;

            fn $method(self, other: Term<'a>) -> Term<'a> {
                other.constant(self).$method(other)
            }
        }
    )*};
}
operators!(Add add Add, Sub sub Subtract, Mul mul Multiply, Div div Divide);

impl Neg for Term<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        0.0 - self
    }
}
