package harness

import "vibefs/internal/facility"

// CanOverlay is the facility of mounting a session's overlay.
var CanOverlay facility.Facility = facility.Linux
