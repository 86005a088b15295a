//! Which iterations go into a job's history.

use crate::solver::Progress;

/// Up to here every iteration is kept; from here on, one for each hundredth by which the count grows.
const KEPT_IN_FULL: usize = 1000;
/// The iteration that a report ends on is kept too, until the history is this long. After that it is only
/// shown live.
const KEPT_FROM_REPORTS: usize = 4000;

#[derive(Default)]
pub struct Recorder {
    unwritten: Vec<Progress>,
    /// The latest iteration, unless it has been reported.
    news: Option<Progress>,
    last_kept: usize,
    kept: usize,
    latest: Option<Progress>,
}

impl Recorder {
    pub fn record(&mut self, step: &Progress) {
        if step.iteration <= KEPT_IN_FULL || step.iteration >= self.last_kept + self.last_kept / 100 {
            self.keep(step);
        }
        (self.news, self.latest) = (Some(*step), Some(*step));
    }

    pub fn has_news(&self) -> bool {
        self.news.is_some()
    }

    pub fn kept(&self) -> usize {
        self.kept
    }

    /// The steps to add to the history, and the latest if it is new.
    pub fn report(&mut self, is_last: bool) -> (Vec<Progress>, Option<Progress>) {
        if let Some(latest) = self.latest.filter(|_| is_last || self.kept < KEPT_FROM_REPORTS) {
            self.keep(&latest);
        }
        (std::mem::take(&mut self.unwritten), self.news.take())
    }

    /// Takes back the steps of a report that could not be written.
    pub fn restore(&mut self, steps: Vec<Progress>) {
        self.unwritten.splice(..0, steps);
        self.news = self.latest;
    }

    fn keep(&mut self, step: &Progress) {
        if step.iteration > self.last_kept {
            self.unwritten.push(*step);
            (self.last_kept, self.kept) = (step.iteration, self.kept + 1);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    fn step(iteration: usize) -> Progress {
        let (objective, relative_step, step_size, lambda) = (1.0, 1.0, 1.0, 1.0);
        let elapsed = Duration::ZERO;
        Progress {
            iteration,
            objective,
            relative_step,
            step_size,
            nonzeros: 1,
            lambda,
            elapsed,
            tuning: false,
        }
    }

    #[test]
    fn a_long_history_is_bounded_yet_has_its_start_and_end() {
        let (mut recorder, mut history) = (Recorder::default(), Vec::new());
        for iteration in 1..=2_000_001 {
            recorder.record(&step(iteration));
            if iteration % 50 == 0 {
                let (steps, latest) = recorder.report(false);
                assert_eq!(latest, Some(step(iteration)));
                history.extend(steps);
            }
        }
        history.extend(recorder.report(true).0);
        let iterations: Vec<_> = history.iter().map(|step| step.iteration).collect();
        assert!(iterations[..1000].iter().copied().eq(1..=1000));
        assert!(iterations.is_sorted_by(|a, b| a < b));
        assert_eq!(iterations.last(), Some(&2_000_001));
        assert!(iterations.len() < 5000, "{}", iterations.len());
    }

    #[test]
    fn a_failed_report_is_made_again_in_order() {
        let mut recorder = Recorder::default();
        recorder.record(&step(1));
        let (steps, _) = recorder.report(false);
        recorder.record(&step(2));
        recorder.restore(steps);
        assert_eq!(recorder.report(false), (vec![step(1), step(2)], Some(step(2))));
    }
}
