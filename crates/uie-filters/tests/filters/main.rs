//! The filters against references that share no code with them.

mod cases;
mod dense;
mod general;
mod plants;
