package harness

import (
	"testing"

	"vibefs/internal/facility"
)

// AsBothUsers runs test in the parallel subtests "root" and "user", on a machine where either can
// have a private view. t may run again to reach the second, and so should do nothing else. It calls t.Parallel.
func AsBothUsers(t *testing.T, test func(t *testing.T)) {
	t.Run("root", func(t *testing.T) {
		t.Parallel()
		facility.Need(t, CanOverlay)
		test(t)
	})
	t.Run("user", func(t *testing.T) { AsOrdinaryUser(t, test) })
	t.Parallel()
}
