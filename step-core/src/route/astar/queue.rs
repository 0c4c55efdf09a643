//! The open list: a ring of buckets, each a doubly linked stack threaded through the cells.
//!
//! Every operation takes constant time, and a cell is in the queue at most once, so it cannot overflow.

/// Buckets in the ring. A cell that belongs beyond them is put in the farthest.
const BUCKETS: usize = 2048;
const NEXT: usize = 0;
const PREVIOUS: usize = 1;
/// Links hold indices: the heads of the buckets, then this sink that ends every stack, then the cells.
const END: usize = BUCKETS;
const FIRST_CELL: usize = END + 1;

pub(super) struct Queue<'a> {
    links: &'a mut [[u32; 2]],
    /// A bit for each bucket that may hold cells. The head of any other is stale.
    occupied: [u64; BUCKETS / 64],
    /// The rank of the nearest bucket.
    rank: u64,
}

impl<'a> Queue<'a> {
    pub const fn words(cells: usize) -> usize {
        FIRST_CELL + cells
    }

    pub fn new(storage: &'a mut [u64]) -> Self {
        Self { links: bytemuck::cast_slice_mut(storage), occupied: [0; BUCKETS / 64], rank: 0 }
    }

    /// Empties the queue. No later rank may be below this one.
    pub fn restart(&mut self, rank: u64) {
        (self.occupied, self.rank) = ([0; BUCKETS / 64], rank);
    }

    #[inline(always)]
    pub fn push(&mut self, cell: usize, rank: u64) {
        let bucket = (rank.min(self.rank + BUCKETS as u64 - 1) % BUCKETS as u64) as usize;
        let (word, bit) = (&mut self.occupied[bucket / 64], 1 << (bucket % 64));
        let head = self.links[bucket][NEXT];
        let next = if *word & bit == 0 { END as u32 } else { head };
        *word |= bit;
        let node = FIRST_CELL + cell;
        self.links[node] = [next, bucket as u32];
        self.links[next as usize][PREVIOUS] = node as u32;
        self.links[bucket][NEXT] = node as u32;
    }

    /// Takes out a cell that is in the queue.
    #[inline(always)]
    pub fn remove(&mut self, cell: usize) {
        let [next, previous] = self.links[FIRST_CELL + cell];
        self.links[previous as usize][NEXT] = next;
        self.links[next as usize][PREVIOUS] = previous;
    }

    /// Takes the newest cell of the nearest bucket, and gives that bucket's rank with it.
    #[inline(always)]
    pub fn pop(&mut self) -> Option<(usize, u64)> {
        let last = self.rank + BUCKETS as u64;
        while self.rank < last {
            let bucket = (self.rank % BUCKETS as u64) as usize;
            let ahead = self.occupied[bucket / 64] >> (bucket % 64);
            if ahead & 1 == 0 {
                self.rank += u64::from(ahead.trailing_zeros()).min(64 - bucket as u64 % 64);
            } else if let Some(cell) = (self.links[bucket][NEXT] as usize).checked_sub(FIRST_CELL) {
                self.remove(cell);
                return Some((cell, self.rank));
            } else {
                self.occupied[bucket / 64] &= !(1 << (bucket % 64));
            }
        }
        None
    }
}
