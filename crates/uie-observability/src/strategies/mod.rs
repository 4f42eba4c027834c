//! [`proptest`](mod@proptest) strategies for small integer systems, and exact answers to test against.
//!
//! Dense random systems are all generic and prove little. These are sparse, chained, of low rank or not
//! minimal, often with repeated zeros on the stability boundary.
//!
//! ```
//! use proptest::prelude::*;
//! use uie_observability::{Structure, strategies};
//!
//! proptest!(ProptestConfig::with_cases(32), |(system in strategies::systems(5))| {
//!     let structure = Structure::new(&system.discrete()).unwrap();
//!     prop_assert_eq!(structure.zeros().len(), system.zero_count());
//! });
//! ```

mod exact;

use proptest::collection::vec;
use proptest::prelude::*;
use uie_model::{ContinuousLti, DiscreteLti, DiscreteLtv, Key, Matrix, Model, ModelBuilder};

pub use exact::{IntegerMatrix, exact_psi};

const VALID: &str = "the sizes of an integer system fit together";

/// A system with integer entries.
#[derive(Clone, PartialEq, Eq)]
pub struct IntegerSystem {
    /// `[A G; C H]`, by rows.
    rows: Vec<Vec<i64>>,
    states: usize,
}

/// On one line, as the call that rebuilds a failing case.
impl std::fmt::Debug for IntegerSystem {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "IntegerSystem::new({:?}, {})", self.rows, self.states)
    }
}

impl IntegerSystem {
    /// From the rows of `[A G; C H]`. `None` unless they are of one length, with a state and an output.
    pub fn new(rows: Vec<Vec<i64>>, states: usize) -> Option<Self> {
        let fits = |row: &Vec<i64>| row.len() == rows[0].len() && row.len() >= states;
        (states > 0 && rows.len() > states && rows.iter().all(fits)).then_some(Self { rows, states })
    }

    /// The numbers n, q and p of states, unknown inputs and outputs.
    pub fn sizes(&self) -> (usize, usize, usize) {
        (self.states, self.rows[0].len() - self.states, self.rows.len() - self.states)
    }

    /// A, G, C and H.
    pub fn matrices(&self) -> [Matrix; 4] {
        let (n, q, p) = self.sizes();
        [(0, 0, n, n), (0, n, n, q), (n, 0, p, n), (n, n, p, q)].map(|(top, left, height, width)| {
            Matrix::from_fn(height, width, |i, j| self.rows[top + i][left + j] as f64)
        })
    }

    /// The same system with H = 0.
    #[must_use]
    pub fn without_feedthrough(mut self) -> Self {
        self.rows[self.states..].iter_mut().for_each(|row| row[self.states..].fill(0));
        self
    }

    /// As a discrete model.
    pub fn discrete(&self) -> DiscreteLti {
        builder(self.matrices()).discrete().expect(VALID)
    }

    /// As a continuous model.
    pub fn continuous(&self) -> ContinuousLti {
        builder(self.matrices()).continuous().expect(VALID)
    }

    /// Changes coordinates by adding `factor` times state `from` to state `to`.
    fn shear(&mut self, to: usize, from: usize, factor: i64) {
        if to != from {
            let source = self.rows[from].clone();
            self.rows[to].iter_mut().zip(source).for_each(|(entry, added)| *entry += factor * added);
            self.rows.iter_mut().for_each(|row| row[from] -= factor * row[to]);
        }
    }
}

fn builder([a, g, c, h]: [Matrix; 4]) -> ModelBuilder {
    Model::builder().a(a).g(g).c(c).h(h)
}

/// The time-varying model with these steps. Panics if there is none, or their sizes differ.
pub fn varying_model(steps: &[IntegerSystem]) -> DiscreteLtv {
    let keys = [Key::A, Key::G, Key::C, Key::H].into_iter().enumerate();
    let table = |builder: ModelBuilder, (k, key): (usize, Key)| {
        builder.table(key, steps.iter().map(|step| step.matrices()[k].clone()))
    };
    keys.fold(Model::builder(), table).discrete_varying().expect(VALID)
}

/// Rows of entries from −2 to 2, most of them often zero.
fn entries(height: usize, width: usize) -> impl Strategy<Value = Vec<Vec<i64>>> {
    prop_oneof![Just(12_u32), Just(4), Just(2), Just(1)]
        .prop_flat_map(move |zeros| vec(vec(prop_oneof![zeros => Just(0), 4 => -2_i64..=2], width), height))
}

fn sparse_of_size((n, q, p): (usize, usize, usize)) -> impl Strategy<Value = IntegerSystem> {
    (entries(n + p, n + q), any::<bool>()).prop_map(move |(rows, feedthrough)| {
        let system = IntegerSystem { rows, states: n };
        if feedthrough { system } else { system.without_feedthrough() }
    })
}

fn sizes(max_states: usize) -> impl Strategy<Value = (usize, usize, usize)> {
    (1..=max_states.max(1), prop_oneof![1 => Just(0), 4 => Just(1), 3 => 2..=3_usize], 1..=4_usize)
}

/// Sparse systems of up to `max_states` states, three unknown inputs and four outputs, half of them with H = 0.
pub fn sparse(max_states: usize) -> impl Strategy<Value = IntegerSystem> {
    sizes(max_states).prop_flat_map(sparse_of_size)
}

/// Chains of delays with sensors on single states, like the counterexamples to the printed theorems.
pub fn chains(max_states: usize) -> impl Strategy<Value = IntegerSystem> {
    let choices = (vec(prop::bool::weighted(0.7), max_states), vec(any::<prop::sample::Index>(), 4));
    (sparse(max_states), choices).prop_map(|(mut system, (links, sensors))| {
        let n = system.states;
        for (i, row) in system.rows.iter_mut().enumerate() {
            row[..n].fill(0);
            match i.checked_sub(n) {
                Some(output) => row[sensors[output].index(n)] = 1,
                None if i + 1 < n && links[i] => row[i + 1] = 1,
                None => {}
            }
        }
        system
    })
}

/// Systems with a Jordan block at −1, 0, 1 or 2 that the outputs do not see, behind state feedback.
pub fn with_repeated_zero(max_states: usize) -> impl Strategy<Value = IntegerSystem> {
    (sparse(max_states), 1..=4_usize, -1_i64..=2, entries(3, max_states)).prop_map(
        |(mut system, order, zero, feedback)| {
            let (n, order) = (system.states, order.min(system.states));
            for (i, row) in system.rows.iter_mut().enumerate() {
                (0..order).for_each(|j| row[j] = if i == j { zero } else { i64::from(i + 1 == j) });
                let (states, inputs) = row.split_at_mut(n);
                for (gain, input) in feedback.iter().zip(&*inputs) {
                    states.iter_mut().zip(gain).for_each(|(entry, gain)| *entry += input * gain.signum());
                }
            }
            system
        },
    )
}

/// Systems whose last input, last output or both repeat the first.
pub fn redundant(max_states: usize) -> impl Strategy<Value = IntegerSystem> {
    (sparse(max_states), 1..=3_u8).prop_map(|(mut system, which)| {
        let (n, q, p) = system.sizes();
        if which & 1 != 0 && q > 0 {
            system.rows.iter_mut().for_each(|row| row[n + q - 1] = -2 * row[n]);
        }
        if which & 2 != 0 {
            system.rows[n + p - 1] = system.rows[n].clone();
        }
        system
    })
}

/// The system in other integer coordinates, where its structure shows only by cancellation.
pub fn sheared(system: IntegerSystem) -> impl Strategy<Value = IntegerSystem> {
    let n = system.states;
    vec((0..n, 0..n, -1_i64..=1), 0..=n + 1).prop_map(move |shears| {
        let mut system = system.clone();
        shears.into_iter().for_each(|(to, from, factor)| system.shear(to, from, factor));
        system
    })
}

/// A mix of all the kinds above, a third of them [`sheared`].
pub fn systems(max_states: usize) -> impl Strategy<Value = IntegerSystem> {
    let plain = || {
        prop_oneof![
            3 => sparse(max_states),
            3 => chains(max_states),
            3 => with_repeated_zero(max_states),
            1 => redundant(max_states),
        ]
    };
    prop_oneof![2 => plain(), 1 => plain().prop_flat_map(sheared)]
}

/// The steps of a sparse time-varying system that switches between up to three sets of matrices.
pub fn varying_systems(max_states: usize, steps: usize) -> impl Strategy<Value = Vec<IntegerSystem>> {
    let modes = sizes(max_states).prop_flat_map(|sizes| vec(sparse_of_size(sizes), 1..=3));
    (modes, vec(any::<prop::sample::Index>(), steps), any::<bool>()).prop_map(
        |(modes, order, feedthrough)| {
            let steps = order.iter().map(|index| index.get(&modes).clone());
            steps.map(|step| if feedthrough { step } else { step.without_feedthrough() }).collect()
        },
    )
}

/// The system's matrices with the states permuted, and each signal in a unit from 2⁻¹² to 2¹².
pub fn in_other_units(system: IntegerSystem) -> impl Strategy<Value = ModelBuilder> {
    let (n, q, p) = system.sizes();
    let order = Just(Vec::from_iter(0..n)).prop_shuffle();
    (order, vec(-12.0..=12.0_f64, n + q + p)).prop_map(move |(order, exponents)| {
        let signals = |first: usize, count: usize| -> Vec<(usize, f64)> {
            (0..count).map(|k| (if first == 0 { order[k] } else { k }, exponents[first + k].exp2())).collect()
        };
        let (x, d, y) = (signals(0, n), signals(n, q), signals(n + q, p));
        let [a, g, c, h] = system.matrices();
        builder([(a, &x, &x), (g, &x, &d), (c, &y, &x), (h, &y, &d)].map(|(m, rows, columns)| {
            Matrix::from_fn(m.nrows(), m.ncols(), |i, j| {
                m[(rows[i].0, columns[j].0)] * columns[j].1 / rows[i].1
            })
        }))
    })
}
