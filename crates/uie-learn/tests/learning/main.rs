//! The fitter on logs as rigs give them.

mod cost;
mod dice;
mod doubts;
mod envelopes;
mod frame;
mod hard_logs;
mod hits;
mod plants;
mod priors;
mod repairs;
mod rig;
