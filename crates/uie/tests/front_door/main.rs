//! The jobs, called as a user's program would call them.

mod advice;
mod jobs;
mod noise;
mod stored;
