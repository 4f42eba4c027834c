//! Column-major storage whose columns are whole cache lines.

use std::ops::{Index, IndexMut, Range};

use crate::View;

/// The lanes of the widest vector.
pub(super) const LINE: usize = 8;

#[derive(Debug, Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
struct Line([f64; LINE]);

/// `rows`, rounded up to the height of a [`Panel`].
#[inline]
pub const fn padded(rows: usize) -> usize {
    rows.div_ceil(LINE) * LINE
}

/// A matrix whose height is [`padded`] with rows of zeros.
#[derive(Debug)]
pub struct Panel {
    lines: Vec<Line>,
    height: usize,
    width: usize,
}

/// Some adjacent columns of a [`Panel`].
#[derive(Debug, Clone, Copy)]
pub struct Block<'a> {
    /// Exactly `height · width` long, which the kernels rely on.
    pub(super) values: &'a [f64],
    pub(super) height: usize,
    pub(super) width: usize,
}

/// Some adjacent columns of a [`Panel`], to be changed.
#[derive(Debug)]
pub struct BlockMut<'a> {
    /// Exactly `height · width` long, which the kernels rely on.
    pub(super) values: &'a mut [f64],
    pub(super) height: usize,
    pub(super) width: usize,
}

impl Clone for Panel {
    fn clone(&self) -> Self {
        Self { lines: self.lines.clone(), ..*self }
    }

    /// Allocates only to grow.
    fn clone_from(&mut self, source: &Self) {
        self.lines.clone_from(&source.lines);
        (self.height, self.width) = (source.height, source.width);
    }
}

impl Panel {
    /// Zeros.
    pub fn zeros(rows: usize, columns: usize) -> Self {
        let mut panel = Self { lines: Vec::new(), height: padded(rows), width: 0 };
        panel.set_width(columns);
        panel
    }

    /// The padded number of rows.
    #[inline]
    pub fn height(&self) -> usize {
        self.height
    }

    /// The number of columns.
    #[inline]
    pub fn width(&self) -> usize {
        self.width
    }

    /// The memory that it takes.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.lines[..])
    }

    /// Drops columns, or adds columns of zeros. Allocates only to grow past its widest.
    #[inline]
    pub fn set_width(&mut self, columns: usize) {
        let lines = (self.height / LINE).checked_mul(columns).expect("the panel fits in memory");
        self.lines.resize(lines, Line([0.0; LINE]));
        self.width = columns;
    }

    /// Makes room for so many more `columns`, which takes no memory until they come.
    pub fn reserve(&mut self, columns: usize) {
        self.lines.reserve(columns * self.height / LINE);
        // Small pages would each cost a fault, which is more than to work out what they hold.
        #[cfg(target_os = "linux")]
        {
            const HUGE_PAGE: usize = 2 << 20;
            let room = self.lines.spare_capacity_mut();
            let (start, bytes) = (room.as_mut_ptr().cast::<u8>(), size_of_val(room));
            let skipped = start.align_offset(HUGE_PAGE);
            if skipped + HUGE_PAGE <= bytes {
                let length = (bytes - skipped) / HUGE_PAGE * HUGE_PAGE;
                // SAFETY: the pages lie within the room, and the advice changes none of their contents.
                unsafe { libc::madvise(start.add(skipped).cast(), length, libc::MADV_HUGEPAGE) };
            }
        }
    }

    /// Adds the columns of `other`, which is as high.
    #[inline]
    pub fn append(&mut self, other: &Self) {
        assert_eq!(self.height, other.height);
        self.lines.extend_from_slice(&other.lines);
        self.width += other.width;
    }

    #[inline]
    fn span(&self, columns: &Range<usize>) -> Range<usize> {
        assert!(columns.start <= columns.end && columns.end <= self.width);
        columns.start * self.height..columns.end * self.height
    }

    /// All the columns.
    #[inline]
    pub fn all(&self) -> Block<'_> {
        Block { values: bytemuck::cast_slice(&self.lines), height: self.height, width: self.width }
    }

    /// All the columns, to be changed.
    #[inline]
    pub fn all_mut(&mut self) -> BlockMut<'_> {
        BlockMut { values: bytemuck::cast_slice_mut(&mut self.lines), height: self.height, width: self.width }
    }

    /// That many leading `rows` as a faer view.
    #[inline]
    pub fn view(&self, rows: usize) -> View<'_> {
        self.all().view(0..rows)
    }

    /// As many rows as it has columns.
    #[inline]
    pub fn square(&self) -> View<'_> {
        self.view(self.width)
    }

    /// The given columns.
    #[inline]
    pub fn block(&self, columns: Range<usize>) -> Block<'_> {
        // SAFETY: the span lies within the columns, which fill the lines.
        let values = unsafe { self.all().values.get_unchecked(self.span(&columns)) };
        Block { values, height: self.height, width: columns.end - columns.start }
    }

    /// The given columns, to be changed.
    #[inline]
    pub fn block_mut(&mut self, columns: Range<usize>) -> BlockMut<'_> {
        let (span, height) = (self.span(&columns), self.height);
        // SAFETY: the span lies within the columns, which fill the lines.
        let values = unsafe { self.all_mut().values.get_unchecked_mut(span) };
        BlockMut { values, height, width: columns.end - columns.start }
    }

    /// Column `j`, padding included.
    #[inline]
    pub fn column(&self, j: usize) -> &[f64] {
        self.block(j..j + 1).values
    }

    /// Column `j`, padding included, to be changed.
    #[inline]
    pub fn column_mut(&mut self, j: usize) -> &mut [f64] {
        self.block_mut(j..j + 1).values
    }

    /// Exchanges two columns.
    pub fn swap_columns(&mut self, a: usize, b: usize) {
        if a != b {
            let height = self.height;
            let (first, rest) = self.block_mut(a.min(b)..a.max(b) + 1).values.split_at_mut(height);
            first.swap_with_slice(&mut rest[(a.abs_diff(b) - 1) * height..]);
        }
    }
}

impl<'a> From<&'a Panel> for Block<'a> {
    #[inline]
    fn from(panel: &'a Panel) -> Self {
        panel.all()
    }
}

impl Index<(usize, usize)> for Panel {
    type Output = f64;

    #[inline]
    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        &self.column(j)[i]
    }
}

impl IndexMut<(usize, usize)> for Panel {
    #[inline]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f64 {
        &mut self.column_mut(j)[i]
    }
}

impl<'a> Block<'a> {
    /// The number of columns.
    #[inline]
    pub fn width(self) -> usize {
        self.width
    }

    /// The given columns.
    #[inline]
    pub fn block(self, columns: Range<usize>) -> Self {
        let values = &self.values[columns.start * self.height..columns.end * self.height];
        Self { values, width: columns.len(), ..self }
    }

    /// Column `j`, padding included.
    #[inline]
    pub fn column(self, j: usize) -> &'a [f64] {
        &self.values[j * self.height..][..self.height]
    }

    /// The given rows as a faer view.
    #[inline]
    pub fn view(self, rows: Range<usize>) -> View<'a> {
        View::from_column_major_slice(self.values, self.height, self.width).subrows(rows.start, rows.len())
    }
}

impl BlockMut<'_> {
    /// Sets every entry to zero.
    #[inline]
    pub fn clear(self) {
        self.values.fill(0.0);
    }

    /// Copies a block of the same size.
    #[inline]
    pub fn copy_from(self, other: Block<'_>) {
        assert_eq!(self.height, other.height);
        self.values.copy_from_slice(other.values);
    }
}
