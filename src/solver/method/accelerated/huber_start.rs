//! The Huber warm start, for matrices whose columns are narrow enough to hide behind the outliers.
//!
//! Far from the solution the largest residuals are mostly signal. If they cover all the rows of a column,
//! dropping them removes every reason to fit it: a bright patch of an image would stay dark for ever. So
//! the first stages run on the L1 model with Huber's loss, under which those rows still pull.

use super::{Accuracy, Descent, Exit, Inner, NEAR, WorkingSet};
use crate::linalg::kernels::max_abs;
use crate::solver::method::start;
use crate::solver::model::data::{Data, Point, Setting};
use crate::solver::model::entries::largest_size;
use crate::solver::model::ratio::Denominator;
use crate::solver::monitor::{Monitor, Phase};

const ROUNDS: usize = 6;
/// A column that spreads over more of the rows than this is seen whichever are set aside.
const WIDE: f64 = 0.125;

/// `start`, a point and the least lambda for its continuation, or a better one if the matrix needs it.
pub(crate) fn huber_start(
    data: &Data,
    setting: &Setting<'_>,
    start: (Point, f64),
    monitor: &mut Monitor<'_>,
) -> (Point, f64) {
    // Operators describe signals and images, whose edges hide in the same way from a first, smooth fit.
    let is_cold_operator = start.1 == 0.0 && !data.design.has_cheap_columns();
    let is_narrow =
        || data.design.narrowest_column() <= (setting.mu as f64).min(WIDE * data.measurements() as f64);
    if setting.mu == 0 || !monitor.may_go_on() || !(is_cold_operator || is_narrow()) {
        return start;
    }
    let point =
        monitor.during(Phase::Tuning, |monitor| huber_continuation(data, setting, start.0.clone(), monitor));
    let least_lambda = start::Terms::at(data, setting, &point).least_lambda(data, setting, monitor);
    if least_lambda < setting.lambda { (point, start.1.max(2.0 * least_lambda)) } else { start }
}

fn huber_continuation(data: &Data, setting: &Setting<'_>, point: Point, monitor: &mut Monitor<'_>) -> Point {
    let mut descent =
        Descent::new(data, &Setting { denominator: Denominator::One, lambda: 0.0, ..*setting }, point);
    let (mut inner, widest) = (Inner::new(usize::MAX), max_abs(&data.design.norms));
    // The L1 model has the caller's threshold at this lambda.
    let target = |set: &WorkingSet<'_>| setting.lambda * set.ratio.under(setting.denominator, &set.x).g;
    descent.set.loss.cap_like_huber(largest_size(descent.set.loss.kept(), data.row_width));
    for _ in 0..ROUNDS {
        let target = target(&descent.set);
        if NEAR * descent.set.lambda >= target {
            break;
        }
        descent.screen();
        let largest = descent.largest_gain();
        descent.set.lambda = descent.next_lambda(largest).min(target);
        let outside = descent.violation_outside(largest);
        descent.choose_working_set(largest, 0.0);
        // One outlier that pulls no harder than this cannot bring in a column by itself.
        descent.set.loss.cap_like_huber((descent.set.lambda * widest).recip());
        descent.set.correlate();
        descent.set.assess();
        let accuracy = Accuracy::loose(&descent.set, outside);
        let exit = inner.solve(&mut descent.set, accuracy, monitor);
        descent.set.store(&mut descent.x);
        if let Exit::Limit(_) = exit {
            break;
        }
    }
    Point { intercept: descent.set.loss.intercept(), x: descent.x }
}
