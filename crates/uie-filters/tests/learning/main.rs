//! The fitter on logs as rigs give them.

mod hard_logs;
mod plants;
mod rig;
mod study;
