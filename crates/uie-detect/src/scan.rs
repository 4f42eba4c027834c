//! The sequential test: generalized likelihood ratios over windows whose lengths rise geometrically, as in Lai's
//! window-limited schemes.
//!
//! Each window tests for a shift of the residuals' means, which a step or a drift causes, and for a rise of their
//! power, which any fault causes. Both statistics are exactly chi-square, whichever samples are missing and however
//! the model varies. A window is tested at every third or quarter of its length, from differences of running
//! totals, so a row costs O(p) however long the windows are.

/// A window of that many strides, which is tested once a stride.
#[derive(Debug, Clone, Copy)]
pub(super) struct ScanWindow {
    pub(super) stride: usize,
    strides: usize,
}

const SHORTEST_STRIDE: usize = 4;
/// The strides double this many times.
const LEVELS: usize = 8;
const MOST_STRIDES: usize = 4;

impl ScanWindow {
    pub(super) const COUNT: usize = 2 * LEVELS + 3;
    pub(super) const LONGEST: usize = Self::number(Self::COUNT - 1).rows();

    /// They have 1, 4, 8, 12, 16, 24, 32, 48 … rows.
    pub(super) const fn number(index: usize) -> Self {
        match index {
            0 => Self { stride: 1, strides: 1 },
            1..=4 => Self { stride: SHORTEST_STRIDE, strides: index },
            _ => Self { stride: SHORTEST_STRIDE << ((index - 3) / 2), strides: 3 + (index - 3) % 2 },
        }
    }

    pub(super) const fn rows(self) -> usize {
        self.stride * self.strides
    }
}

/// What a window tests for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Change {
    Mean,
    Power,
}

/// A sum of squares of that many independent standard normals, if all is well.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct ChiSquare {
    pub(super) value: f64,
    pub(super) freedom: usize,
}

impl ChiSquare {
    /// Adds the residuals of one row.
    #[inline]
    pub(super) fn add(&mut self, residuals: &[f64]) {
        for residual in residuals.iter().filter(|residual| !residual.is_nan()) {
            self.value += residual * residual;
            self.freedom += 1;
        }
    }

    /// Whether it is less rare than that many `deviations` of a normal, by Wilson and Hilferty's cube root.
    pub(super) fn is_within(self, deviations: f64) -> bool {
        let variance = 2.0 / (9.0 * self.freedom as f64);
        let root = (self.value / self.freedom as f64).cbrt();
        self.freedom == 0 || root <= 1.0 - variance + deviations * variance.sqrt()
    }
}

/// Sums of residuals over some rows.
#[derive(Debug, Clone)]
pub(super) struct Totals {
    /// The sum and the count of each residual.
    each: Vec<[f64; 2]>,
    power: ChiSquare,
}

impl Totals {
    pub(super) fn new(residuals: usize) -> Self {
        Self { each: vec![[0.0; 2]; residuals], power: ChiSquare::default() }
    }

    /// Adds a row, and returns its own power.
    #[inline]
    pub(super) fn add(&mut self, residuals: &[f64]) -> ChiSquare {
        let mut row = ChiSquare::default();
        for ([sum, count], residual) in self.each.iter_mut().zip(residuals).filter(|(_, r)| !r.is_nan()) {
            *sum += residual;
            *count += 1.0;
            row.value += residual * residual;
            row.freedom += 1;
        }
        self.power.value += row.value;
        self.power.freedom += row.freedom;
        row
    }

    /// The statistics of the mean and of the power, over the rows since the totals were `earlier`.
    #[inline]
    pub(super) fn since(&self, earlier: &Self) -> [ChiSquare; 2] {
        let mut mean = ChiSquare::default();
        for ([sum, count], [old_sum, old_count]) in self.each.iter().zip(&earlier.each) {
            if count > old_count {
                mean.value += (sum - old_sum).powi(2) / (count - old_count);
                mean.freedom += 1;
            }
        }
        let value = self.power.value - earlier.power.value;
        [mean, ChiSquare { value, freedom: self.power.freedom - earlier.power.freedom }]
    }
}

#[derive(Debug, Clone)]
pub(super) struct Scan {
    totals: Totals,
    /// For each level, the totals after each of its last strides, in a ring.
    earlier: Vec<Totals>,
    rows: usize,
}

impl Scan {
    pub(super) fn new(residuals: usize) -> Self {
        let totals = Totals::new(residuals);
        Self { earlier: vec![totals.clone(); LEVELS * MOST_STRIDES], totals, rows: 0 }
    }

    /// Takes a row, and gives `test` the number of each window that ends with it, and its statistics.
    #[inline]
    pub(super) fn push(&mut self, residuals: &[f64], mut test: impl FnMut(usize, Change, ChiSquare)) {
        self.rows += 1;
        test(0, Change::Power, self.totals.add(residuals));
        let levels = (self.rows.trailing_zeros() + 1).saturating_sub(SHORTEST_STRIDE.ilog2()) as usize;
        for (level, ring) in self.earlier.chunks_exact_mut(MOST_STRIDES).enumerate().take(levels) {
            let done = self.rows / (SHORTEST_STRIDE << level);
            for strides in if level == 0 { 1 } else { 3 }..done.min(MOST_STRIDES) + 1 {
                let [mean, power] = self.totals.since(&ring[(done - strides) % MOST_STRIDES]);
                test(2 * level + strides, Change::Mean, mean);
                test(2 * level + strides, Change::Power, power);
            }
            let kept = &mut ring[done % MOST_STRIDES];
            kept.each.copy_from_slice(&self.totals.each);
            kept.power = self.totals.power;
        }
    }
}
