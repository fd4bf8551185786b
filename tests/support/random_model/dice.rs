//! Seeded choices.

pub struct Dice(fastrand::Rng);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(fastrand::Rng::with_seed(seed))
    }

    pub fn percent(&mut self, chance: usize) -> bool {
        self.below(100) < chance
    }

    pub fn below(&mut self, bound: usize) -> usize {
        self.0.u32(..bound as u32) as usize
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        self.0.shuffle(items);
    }

    /// `None` if all weights are 0.
    pub fn weighted<T: Copy>(&mut self, choices: &[(T, usize)]) -> Option<T> {
        let total = choices.iter().map(|&(_, weight)| weight).sum();
        let mut left = self.below(Some(total).filter(|&total| total > 0)?);
        choices.iter().find_map(|&(choice, weight)| {
            let is_hit = left < weight;
            left = left.saturating_sub(weight);
            is_hit.then_some(choice)
        })
    }
}
