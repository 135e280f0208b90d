package durable

import (
	"errors"
	"sync"
	"testing"
	"testing/synctest"
)

func TestCallersShareAnFsyncOnlyIfItBeganAfterTheirChange(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var s SharedSync
		var mu sync.Mutex
		var fsyncs, succeeded, failed int
		results := make(chan error)
		syncNow := func() {
			mark, _ := s.Mark()
			go func() {
				err := s.Sync(mark, func() error { fsyncs++; return <-results })
				mu.Lock()
				defer mu.Unlock()
				if errors.Is(err, ErrInjected) {
					failed++
				} else {
					succeeded++
				}
			}()
			synctest.Wait()
		}
		expect := func(when string, want [3]int) {
			t.Helper()
			synctest.Wait()
			if got := [3]int{fsyncs, succeeded, failed}; got != want {
				t.Errorf("%s: the fsyncs, successes and failures are %v, want %v", when, got, want)
			}
		}

		s.Changed()
		syncNow()
		syncNow()
		for range 3 {
			s.Changed()
			syncNow()
		}
		expect("during the first fsync", [3]int{1, 0, 0})
		results <- nil
		expect("after it", [3]int{2, 2, 0})
		results <- ErrInjected
		expect("after the second has failed", [3]int{2, 2, 3})
		syncNow()
		results <- nil
		expect("after another try", [3]int{3, 3, 3})
		syncNow()
		expect("with no change since", [3]int{3, 4, 3})
	})
}
