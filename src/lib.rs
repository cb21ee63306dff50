//! x
mod layout;
mod routing;
#[cfg(test)]
mod testing;
