//! The stages of the implicit method, by Newton's iteration with the exact Jacobian.

use super::Flow;
use super::step::{Trial, add_scaled, scaled};

const MOST_ITERATIONS: usize = 7;
/// A stage is solved once it changes by under this share of a step's allowed error.
const SOLVED: f64 = 0.1;

impl<const L: usize> Flow<L> {
    /// Solves `stage = trial + weight · rate(stage)`, into `trial` and its rates. What does not converge is an error.
    pub(super) fn solve_stage(
        &mut self,
        stage: usize,
        share: [f64; L],
        weight: [f64; L],
        outcome: &mut Trial<L>,
    ) {
        let known = self.trial.clone();
        // The rates of a stiff plant overshoot, so the start of the step is the better guess.
        self.trial.copy_from_slice(&self.current);
        let mut change = known.clone();
        let mut excess = [0.0_f64; L];
        let mut last_mode = None;
        for _ in 0..MOST_ITERATIONS {
            self.rate(stage, share, true);
            change.copy_from_slice(&known);
            for ((change, rate), guess) in change.iter_mut().zip(&self.rates[stage]).zip(&self.trial) {
                add_scaled(change, &weight, rate);
                add_scaled(change, &[-1.0; L], guess);
            }
            self.solve(weight, &mut change);
            self.trial
                .iter_mut()
                .zip(&change)
                .for_each(|(guess, change)| add_scaled(guess, &[1.0; L], change));

            let mode = self.registers[self.dynamics.0.states.mode];
            let earlier = last_mode.replace(mode).unwrap_or(mode);
            (0..L).for_each(|lane| outcome.has_switched[lane] |= (mode[lane] - earlier[lane]).abs() > 0.0);
            let largest = self.largest_state();
            excess = [0.0; L];
            for (state, change) in change.iter().step_by(self.width).enumerate() {
                let allowed = self.allowance(state, &largest);
                (0..L).for_each(|lane| excess[lane] = excess[lane].max((change[lane] / allowed[lane]).abs()));
            }
            if excess.iter().all(|&excess| excess < SOLVED) {
                break;
            }
        }
        (0..L).for_each(|lane| outcome.error[lane] = outcome.error[lane].max(excess[lane]));
        for ((rate, solved), known) in self.rates[stage].iter_mut().zip(&self.trial).zip(&known) {
            *rate = std::array::from_fn(|lane| (solved[lane] - known[lane]) / weight[lane]);
        }
    }

    /// Solves `(I − weight · ∂f/∂x) · result = rows` in place, by elimination with partial pivoting in each lane.
    pub(super) fn solve(&self, weight: [f64; L], rows: &mut [[f64; L]]) {
        let n = self.start.len();
        let width = self.width;
        let mut matrix: Vec<[f64; L]> = (0..n * n).map(|at| [f64::from(at / n == at % n); L]).collect();
        for entry in self.dynamics.0.states.jacobian.iter().filter(|entry| entry.variable < n) {
            let slope = &self.registers[entry.register];
            add_scaled(&mut matrix[entry.result * n + entry.variable], &scaled(weight, -1.0), slope);
        }
        for k in 0..n {
            for lane in 0..L {
                let size = |row: &usize| matrix[row * n + k][lane].abs();
                let pivot = (k..n).max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or(k);
                for (table, width) in
                    [(&mut matrix[..], n), (&mut *rows, width)].into_iter().filter(|_| pivot != k)
                {
                    let (upper, lower) = table.split_at_mut(pivot * width);
                    let pairs = upper[k * width..][..width].iter_mut().zip(lower);
                    pairs.for_each(|(a, b)| std::mem::swap(&mut a[lane], &mut b[lane]));
                }
            }
            for row in k + 1..n {
                let factor = std::array::from_fn(|lane| -matrix[row * n + k][lane] / matrix[k * n + k][lane]);
                add_row(&mut matrix, n, row, &factor, k);
                add_row(rows, width, row, &factor, k);
            }
        }
        for k in (0..n).rev() {
            for entry in &mut rows[k * width..][..width] {
                (0..L).for_each(|lane| entry[lane] /= matrix[k * n + k][lane]);
            }
            (0..k).for_each(|row| add_row(rows, width, row, &scaled(matrix[row * n + k], -1.0), k));
        }
    }
}

fn add_row<const L: usize>(table: &mut [[f64; L]], width: usize, to: usize, factor: &[f64; L], from: usize) {
    for column in 0..if *factor == [0.0; L] { 0 } else { width } {
        let term = table[from * width + column];
        add_scaled(&mut table[to * width + column], factor, &term);
    }
}
