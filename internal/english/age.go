package english

import (
	"fmt"
	"time"
)

// Age formats a duration in the largest unit of which it has at least two.
func Age(span time.Duration) string {
	const day = 24 * time.Hour
	switch {
	case span >= 2*day:
		return fmt.Sprintf("%dd", span/day)
	case span >= 2*time.Hour:
		return fmt.Sprintf("%dh", span/time.Hour)
	case span >= 2*time.Minute:
		return fmt.Sprintf("%dm", span/time.Minute)
	}
	return fmt.Sprintf("%ds", max(0, span/time.Second))
}
