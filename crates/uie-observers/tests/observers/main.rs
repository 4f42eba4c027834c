//! Each observer against simulated plants, the papers' examples and their errata.

mod designs;
mod hsieh;
mod plants;
mod refusals;
mod runtime;
mod windows;
