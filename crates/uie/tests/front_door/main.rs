//! The jobs, called as a user's program would call them.

mod advice;
mod events;
mod hidden_modes;
mod jobs;
mod noise;
mod stored;
mod summary;
