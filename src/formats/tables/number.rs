//! A number as text, in whichever locale it was saved.

use std::borrow::Cow;

const CURRENCIES: [char; 8] = ['$', '£', '¥', '₹', '₩', '€', '₽', '₺'];
/// Where these are written before an amount, a comma groups its thousands.
const WITH_DECIMAL_POINTS: [char; 5] = ['$', '£', '¥', '₹', '₩'];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Mark {
    Point,
    Comma,
}

/// What a number's spelling shows of the file's decimal mark.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Spelling {
    Neutral,
    Decimal(Mark),
    /// `1,234` or `1.234`, whose mark may group thousands instead.
    Either(Mark),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Number {
    /// With any doubtful mark taken as the decimal mark.
    pub value: f64,
    pub spelling: Spelling,
    /// The sign of a currency, or `%`. It leaves `value` as it is written.
    pub unit: Option<char>,
}

impl Number {
    pub fn exact(value: f64) -> Self {
        Self { value, spelling: Spelling::Neutral, unit: None }
    }

    #[inline]
    pub fn read(cell: &str) -> Option<Self> {
        match fast_float2::parse(cell) {
            Ok(value) => Some(Self { value, spelling: spelling(cell, Mark::Point), unit: None }),
            Err(_) => Self::read_unusual(cell),
        }
    }

    #[cold]
    fn read_unusual(cell: &str) -> Option<Self> {
        const LONGEST: usize = 800;
        if let Some(value) = ["false", "true"].iter().position(|flag| cell.eq_ignore_ascii_case(flag)) {
            return Some(Self::exact(value as f64));
        }
        if cell.len() > LONGEST {
            return None;
        }
        let (bare, unit) = without_unit(cell);
        let number = Self { unit, ..Self::read_bare(&bare)? };
        let is_grouped = number.spelling == Spelling::Either(Mark::Comma)
            && unit.is_some_and(|sign| WITH_DECIMAL_POINTS.contains(&sign) && !cell.ends_with(sign));
        Some(if is_grouped { Self { unit, ..Self::exact(number.as_thousands()) } } else { number })
    }

    fn read_bare(cell: &str) -> Option<Self> {
        // Accountants write a negative number as (2.5) or 2.5-.
        let negated =
            cell.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')).or(cell.strip_suffix('-'));
        let sign = negated.map(|_| '-');
        let text: String = sign.into_iter().chain(negated.unwrap_or(cell).chars().map(to_ascii)).collect();
        [Mark::Comma, Mark::Point].into_iter().find_map(|mark| {
            let plain = ungroup(&text, mark)?;
            let value = fast_float2::parse(&plain).ok()?;
            let grouped = plain.len() < text.len() && text.contains(['.', ',']);
            Some(Self {
                value,
                spelling: if grouped { Spelling::Decimal(mark) } else { spelling(&text, mark) },
                unit: None,
            })
        })
    }

    /// The value if the doubtful mark groups thousands. It has three decimals, so rounding is exact.
    pub fn as_thousands(self) -> f64 {
        (self.value * 1000.0).round()
    }
}

impl Mark {
    pub fn symbol(self) -> char {
        match self {
            Self::Point => '.',
            Self::Comma => ',',
        }
    }

    pub fn other(self) -> Self {
        match self {
            Self::Point => Self::Comma,
            Self::Comma => Self::Point,
        }
    }
}

/// The cell without a currency's sign before or after its digits, or a `%` after them; and that sign.
pub(super) fn without_unit(cell: &str) -> (Cow<'_, str>, Option<char>) {
    let has_digits = |text: &str| text.contains(|c: char| c.is_ascii_digit());
    if let Some((at, sign)) = cell.char_indices().find(|&(_, c)| c == '%' || CURRENCIES.contains(&c)) {
        let (before, after) = (cell[..at].trim_end(), cell[at + sign.len_utf8()..].trim_start());
        if has_digits(before) != has_digits(after) && (sign != '%' || has_digits(before)) {
            return ([before, after].concat().into(), Some(sign));
        }
    }
    (cell.into(), None)
}

/// Typographic minus signs, full-width forms, Fortran's exponent, and one sign for all spaces that group digits.
fn to_ascii(c: char) -> char {
    match c {
        '\u{2212}' | '\u{2013}' => '-',
        '\u{FF01}'..='\u{FF5E}' => char::from((c as u32 - 0xFEE0) as u8),
        '\u{A0}' | '\u{2009}' | '\u{202F}' | '\u{2019}' => '\'',
        'D' | 'd' => 'e',
        _ => c,
    }
}

fn spelling(text: &str, mark: Mark) -> Spelling {
    let Some(place) = text.bytes().position(|byte| byte == mark.symbol() as u8) else {
        return Spelling::Neutral;
    };
    let (whole, fraction) = (&text[..place], &text[place + 1..]);
    if is_group(fraction) && is_first_group(whole) { Spelling::Either(mark) } else { Spelling::Decimal(mark) }
}

fn is_group(text: &str) -> bool {
    text.len() == 3 && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_first_group(text: &str) -> bool {
    let digits = text.trim_start_matches(['+', '-']);
    digits.len() <= 3
        && matches!(digits.as_bytes(), [b'1'..=b'9', rest @ ..] if rest.iter().all(u8::is_ascii_digit))
}

/// The number in plain form, given its decimal mark, if all its other marks stand between thousands.
fn ungroup(text: &str, decimal: Mark) -> Option<String> {
    let (whole, fraction) = text.split_at(text.find(decimal.symbol()).unwrap_or(text.len()));
    let is_separator = |c| c == '\'' || c == decimal.other().symbol();
    let mut groups = whole.split(is_separator);
    // A lone `1.234` is read with its own mark as the decimal one, and left in doubt.
    let is_lone = fraction.is_empty() && !whole.contains('\'') && whole.matches(is_separator).count() == 1;
    if whole.contains(is_separator)
        && (is_lone || !(groups.next().is_some_and(is_first_group) && groups.all(is_group)))
    {
        return None;
    }
    // "1," is a cell that was cut at the wrong delimiter.
    (fraction != ",").then(|| whole.replace(is_separator, "") + &fraction.replacen(decimal.symbol(), ".", 1))
}
