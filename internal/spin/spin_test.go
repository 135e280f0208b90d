package spin

import "testing"

// spins counts how many of so many waits look at all, when no request comes.
func spins(s *Spinner, waits int) (count int) {
	for range waits {
		looked := false
		s.Until(func() bool { looked = true; return false })
		if looked {
			count++
		}
	}
	return count
}

func TestSpinningStopsWhereItDoesNotPay(t *testing.T) {
	spareCores = 1
	release := ClaimCore()
	if got := spins(new(Spinner), 100); got != 0 {
		t.Errorf("with no core to spare, %d waits spun", got)
	}
	release()
	if got := spins(new(Spinner), 100*maxBackoff); got == 0 || got > 110 {
		t.Errorf("with no request ever, %d of %d waits spun", got, 100*maxBackoff)
	}
}
