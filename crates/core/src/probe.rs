//! Judging a loopback or ping result (X.147 Annex C).

use crate::block::Verdict;
use crate::marks::Marks;
use crate::threshold::Threshold;

/// A result with no verdict is ignored: it does not even end the one before it.
#[inline]
pub fn judge(sent: u64, received: u64, user_frames: u64, max_loss: Option<Threshold>) -> Verdict {
    let too_lossy = || {
        max_loss.is_some_and(|limit| {
            limit.exceeded_by(sent.saturating_sub(received).into(), sent.into())
        })
    };
    // C.3 b: user traffic proves the VC up, whatever became of the probes.
    if user_frames > 0 || (received > 0 && !too_lossy()) {
        Verdict::Available
    } else if sent > 0 {
        Verdict::Unavailable(Marks::PROBE)
    } else {
        Verdict::None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_reply_suffices_unless_loss_is_limited() {
        let (down, half) = (Verdict::Unavailable(Marks::PROBE), "0.5".parse().ok());
        assert_eq!(judge(4, 1, 0, None), Verdict::Available);
        assert_eq!(judge(4, 0, 0, None), down);
        assert_eq!(judge(0, 0, 0, None), Verdict::None);
        assert_eq!(judge(4, 2, 0, half), Verdict::Available);
        assert_eq!(judge(4, 1, 0, half), down);
        assert_eq!(judge(4, 0, 9, half), Verdict::Available);
    }
}
