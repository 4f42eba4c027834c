//! The length of each step, and the choice of the method. Each row has steps of its own.
//!
//! The explicit method comes first. A row on which that needs many steps may be stiff, so the implicit one goes on from
//! there. If that needs many too, the row is only long, and they take turns again with more patience.
//!
//! No error estimate holds across a switch, so a step that has one shrinks until it is short enough not to matter.
//! Switches that keep changing are a slide along an edge, as in sticking friction. Steps of one length then chatter
//! about it, which gives Filippov's solution to within that length.

use super::Flow;
use super::tableau::{EXPLICIT, IMPLICIT, Tableau};
use crate::Fault;

/// Each method, with the steps that it may try before the next takes over.
const TURNS: [(&Tableau, usize); 4] =
    [(&EXPLICIT, 40), (&IMPLICIT, 300), (&EXPLICIT, 20_000), (&IMPLICIT, 20_000)];
/// A step across a switch is a share of the interval that is this many times the tolerance.
const CROSSING: f64 = 100.0;
/// After this many crossings in an interval, it is this many times the root of the tolerance, or of 1e-7 if that is more.
const FINE_CROSSINGS: usize = 2;
const CHATTER: f64 = 16.0;
/// A step that covers this share of what is left takes it all.
const SLIVER: f64 = 0.999;
const SHORTEST: f64 = 1e-14;
/// A slope may be infinite, as that of a root is at zero. So the sensitivities of the stable method call for no shorter step.
const SHORTEST_FOR_SLOPES: f64 = 1e-4;

/// How far one row has come. Lengths are shares of its interval.
#[derive(Clone, Copy)]
struct Course {
    done: f64,
    step: f64,
    crossings: usize,
    /// Of its steps in this turn, those without a switch.
    tries: usize,
}

impl<const L: usize> Flow<L> {
    #[inline(always)]
    pub(super) fn integrate(&mut self) -> [Option<Fault>; L] {
        self.begin();
        let mut courses = [Course { done: 0.0, step: 1.0, crossings: 0, tries: 0 }; L];
        let mut faults = [const { None }; L];
        let mut worst = [0; L];
        for (method, budget) in TURNS {
            for course in &mut courses {
                course.tries = 0;
                course.step = course.step.max(SHORTEST_FOR_SLOPES).min(1.0 - course.done);
            }
            loop {
                let is_active: [bool; L] = std::array::from_fn(|lane| {
                    courses[lane].done < 1.0 && courses[lane].tries < budget && faults[lane].is_none()
                });
                if !is_active.contains(&true) {
                    break;
                }
                // An idle row takes a step too, which is short so that Newton's iteration does not wait for it.
                let steps =
                    std::array::from_fn(|lane| if is_active[lane] { courses[lane].step } else { SHORTEST });
                let trial = self.step(method, courses.map(|course| course.done), steps);
                let mut is_taken = [false; L];
                for lane in (0..L).filter(|&lane| is_active[lane]) {
                    let course = &mut courses[lane];
                    worst[lane] = trial.worst[lane];
                    let is_stable = method.diagonal > 0.0;
                    let is_too_short = is_stable && course.step <= SHORTEST_FOR_SLOPES;
                    let error =
                        trial.error[lane].max(if is_too_short { 0.0 } else { trial.slope_error[lane] });
                    is_taken[lane] = course.judge(method, error, trial.has_switched[lane], self.tolerance);
                    if course.done < 1.0 && course.step < SHORTEST {
                        course.tries = budget;
                        faults[lane] = is_stable.then(|| self.fault(lane, course.done, worst[lane]));
                    }
                }
                self.take(is_taken);
            }
        }
        let names = &self.dynamics.signature().states;
        let mut overflows = super::faults(&self.current, names, self.time, |_, _| None);
        for lane in 0..L {
            let unfinished =
                || (courses[lane].done < 1.0).then(|| self.fault(lane, courses[lane].done, worst[lane]));
            faults[lane] = faults[lane].take().or_else(unfinished).or(overflows[lane].take());
        }
        faults
    }

    #[inline(always)]
    fn take(&mut self, is_taken: [bool; L]) {
        if !is_taken.contains(&false) {
            return std::mem::swap(&mut self.current, &mut self.trial);
        }
        for (current, trial) in self.current.iter_mut().zip(&self.trial) {
            for lane in 0..L {
                current[lane] = if is_taken[lane] { trial[lane] } else { current[lane] };
            }
        }
    }

    /// Why a row cannot get past the share `done`. Its later stages are all spoilt, so this looks just ahead of there.
    #[cold]
    fn fault(&self, lane: usize, done: f64, worst: usize) -> Fault {
        let mut probe = self.clone();
        probe.trial.copy_from_slice(&self.current);
        let compiled = &self.dynamics.0;
        let mut found = None;
        for reach in [0.0, 1e-12, 1e-9, 1e-6, 1e-3] {
            for state in (0..probe.trial.len()).step_by(self.width).filter(|_| reach > 0.0) {
                probe.trial[state][lane] += reach * self.interval[lane] * probe.rates[0][state][lane];
            }
            probe.rate(0, [done + reach; L], false);
            let problem =
                |state| Some((state, probe.problem(&probe.registers, &compiled.states, state, lane)?));
            found = (0..self.start.len()).find_map(problem);
            if found.is_some() {
                break;
            }
        }
        let (state, problem) = found.unwrap_or((worst, Fault::BLOWS_UP));
        let time = self.time[lane] + done * self.interval[lane];
        Fault { equation: compiled.signature.states[state].clone(), time, problem }
    }
}

impl Course {
    /// Whether to take a step that has this `error`. It also sets the next one.
    #[inline(always)]
    fn judge(&mut self, method: &Tableau, error: f64, has_switched: bool, tolerance: f64) -> bool {
        let across = if self.crossings < FINE_CROSSINGS {
            CROSSING * tolerance
        } else {
            CHATTER * tolerance.max(1e-7).sqrt()
        };
        let crosses = has_switched && error.is_finite();
        let is_taken = error <= 1.0 || (crosses && self.step < 2.0 * across);
        let is_last = self.step >= 1.0 - self.done;
        if is_taken && is_last {
            self.done = 1.0;
            return true;
        }
        self.done += if is_taken { self.step } else { 0.0 };
        self.crossings += usize::from(is_taken && crosses);
        // A step with a switch either shrinks toward its shortest length or advances by that, so these are bounded too.
        self.tries += usize::from(!crosses);
        self.step *= (0.9 * error.powf(-method.order.recip())).clamp(0.2, 5.0);
        self.step = self.step.max(if crosses { across } else { 0.0 });
        self.step = if self.step > SLIVER * (1.0 - self.done) { 1.0 - self.done } else { self.step };
        is_taken
    }
}
