/// A deterministic allowance of steps for a search that can be exponential.
#[derive(Clone, Debug)]
pub struct Budget {
    left: u64,
    exhausted: bool,
}

/// A search used up its [`Budget`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the step budget ran out")]
pub struct Exhausted;

impl Budget {
    /// The steps of [`Budget::default`]: some tens of milliseconds of search.
    pub const DEFAULT_STEPS: u64 = 2_000_000;

    /// A budget of `steps` steps.
    pub const fn new(steps: u64) -> Self {
        Self { left: steps, exhausted: false }
    }

    /// Takes `steps` steps. Once this has failed, it always fails.
    #[inline]
    pub fn spend(&mut self, steps: usize) -> Result<(), Exhausted> {
        match self.left.checked_sub(steps as u64) {
            Some(left) if !self.exhausted => {
                self.left = left;
                Ok(())
            }
            _ => {
                self.exhausted = true;
                Err(Exhausted)
            }
        }
    }

    /// Whether a search has asked for more steps than were left.
    pub const fn is_exhausted(&self) -> bool {
        self.exhausted
    }
}

impl Default for Budget {
    fn default() -> Self {
        Self::new(Self::DEFAULT_STEPS)
    }
}
