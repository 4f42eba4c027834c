//! The jobs, called as a user's program would call them.

mod jobs;
mod stored;
