//! What is done to a map, whichever it is.

use std::borrow::Borrow;
use std::hint::black_box;

use benches::{Metric, Padded, Run, Sample, bytes_per_item, together};

use super::peers::{Key, Map};

const KEYS_WHEN_GROWING: u32 = 200_000;

pub trait Workload: Copy + 'static {
    fn sample<K: Key, M: Map<K>>(self, run: &mut Run) -> Sample;
}

#[derive(Clone, Copy, Debug)]
pub enum Spread {
    Uniform,
    /// Zipf's law in steps: the first key is drawn as often as the next two together, as the four
    /// after them, and so on.
    Skewed,
}

/// Random numbers, the same for every contender. Drawn as they are needed, since a list of them
/// would compete with the map for the cache.
pub struct Dice(u64);

impl Dice {
    pub fn of_thread(thread: usize) -> Self {
        Self((thread as u64) << 40)
    }

    /// A number below `keys`, and another below 400.
    #[inline]
    pub fn roll(&mut self, spread: Spread, keys: u32) -> (u32, u32) {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let product = u128::from(self.0) * u128::from(self.0 ^ 0xd1b5_4a32_d192_ed03);
        let bits = product as u64 ^ (product >> 64) as u64;
        let below = |bound: u32, part: u16| (u32::from(part) * bound) >> 16;
        let fraction = match spread {
            Spread::Uniform => bits as u32,
            Spread::Skewed => {
                (bits as u32 | 1 << 31) >> below(keys.ilog2() + 2, (bits >> 32) as u16)
            }
        };
        let key = (u64::from(fraction) * u64::from(keys)) >> 32;
        (key as u32, below(400, (bits >> 48) as u16))
    }
}

/// Reads and writes on a full map.
#[derive(Clone, Copy)]
pub struct Steady {
    pub keys: u32,
    pub write_percent: u32,
    /// Whether one write in four removes, so that a quarter of the reads miss.
    pub removes: bool,
    pub spread: Spread,
    pub threads: usize,
}

impl Workload for Steady {
    fn sample<K: Key, M: Map<K>>(self, run: &mut Run) -> Sample {
        let keys = Vec::from_iter((0..self.keys).map(K::nth));
        self.run_on(run, &Padded(M::of(&keys)).0, &keys)
    }
}

impl Steady {
    pub fn run_on<K: Key>(self, run: &mut Run, map: &impl Map<K>, keys: &[K]) -> Sample {
        let deletes = if self.removes { self.write_percent } else { 0 };
        run.threads(self.threads, |thread| {
            let mut dice = Dice::of_thread(thread);
            move || {
                let (index, roll) = dice.roll(self.spread, self.keys);
                let key = K::pick(keys, index);
                if roll >= 4 * self.write_percent {
                    black_box(map.read(key.borrow()));
                } else if roll >= deletes {
                    map.write(key.borrow().clone(), index.into());
                } else {
                    map.delete(key.borrow());
                }
            }
        })
    }
}

/// Writes to an empty map: of distinct keys, or of skewed ones of which many repeat.
#[derive(Clone, Copy)]
pub struct Grow {
    pub spread: Spread,
    pub threads: usize,
}

impl Workload for Grow {
    fn sample<K: Key, M: Map<K>>(self, _: &mut Run) -> Sample {
        let mut dice = Dice(0);
        let key = |step| match self.spread {
            Spread::Uniform => K::nth(step),
            Spread::Skewed => K::nth(dice.roll(self.spread, KEYS_WHEN_GROWING).0),
        };
        let keys = Vec::from_iter((0..KEYS_WHEN_GROWING).map(key));
        grow::<K, M>(&keys, 1, self.threads)
    }
}

/// Has `threads` threads share out `keys`, and write them to each of so many empty `maps`.
pub fn grow<K: Key, M: Map<K>>(keys: &[K], maps: u32, threads: usize) -> Sample {
    let shares = Vec::from_iter(keys.chunks(keys.len().div_ceil(threads)));
    let maps = Vec::from_iter((0..maps).map(|_| Padded(M::empty())));
    // glibc merges small freed blocks only at their arena's next large request. Untimed, so that no
    // contender pays for dropping the map of the one before.
    _ = together(shares.len(), 1, |_| drop(black_box(vec![0_u8; 4096])));
    together(shares.len(), (maps.len() * keys.len()) as u64, |thread| {
        for map in &maps {
            shares[thread]
                .iter()
                .for_each(|key| map.write(key.clone(), 0));
        }
    })
}

/// The heap that entries take, for each of them.
#[derive(Clone, Copy)]
pub enum Fill {
    /// One map of this many.
    Large(u32),
    /// The mean of a thousand maps of this many, the map itself included.
    Small(u32),
    /// The mean of eight sizes from this one to its double, since tables grow by doubling.
    Doubling(u32),
}

impl Workload for Fill {
    fn sample<K: Key, M: Map<K>>(self, _: &mut Run) -> Sample {
        let fill = |len: u32| {
            let map = M::empty();
            (0..len).for_each(|n| map.write(K::nth(n), 0));
            map
        };
        let large = |len: u32| bytes_per_item(len.into(), || fill(len));
        match self {
            Self::Large(len) => large(len),
            Self::Small(len) => bytes_per_item(1_000 * u64::from(len), || {
                Vec::from_iter((0..1_000).map(|_| fill(len)))
            }),
            Self::Doubling(len) => {
                let lens = (0..8).map(|step| f64::from(len) * (f64::from(step) / 8.0).exp2());
                let bytes = lens.filter_map(|len| large(len as u32).get(Metric::Bytes));
                Sample::default().with(Metric::Bytes, bytes.sum::<f64>() / 8.0)
            }
        }
    }
}
