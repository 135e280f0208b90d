package lifecycle

import (
	"context"
	"fmt"
	"path/filepath"

	"vibefs/internal/lifecycle/relocate"
	"vibefs/internal/lifecycle/reserve"
)

// reserveFor gives the record of a new session its ports and, if vibe.mountRoot is set and it
// names no mount point, one there.
func (m *Manager) reserveFor(ctx context.Context, record *Record) error {
	record.Port = m.reservePorts(*record)
	set, _ := m.Settings(ctx) // One that is mistyped has its default.
	if set.MountRoot == "" || record.Mount.Point != "" {
		return nil
	}
	wanted := relocate.PlaceOf(m.layout, record.ID, filepath.Join(set.MountRoot, record.ID)).MountPoint
	if check := m.options.CheckMountPoint; check != nil {
		if err := check(filepath.Dir(wanted)); err != nil {
			return fmt.Errorf("cannot use vibe.mountRoot: %w", err)
		}
	}
	point, err := reserve.Point(m.layout, record.ID, filepath.Dir(wanted), func(point string) bool {
		kept, _ := m.Covered(point)
		return kept.Made
	})
	record.Mount.Point, record.Mount.Made, record.InMountRoot = point, true, point
	return err
}

// reservePorts returns 0 if there are none to be had. The session's files matter more.
func (m *Manager) reservePorts(record Record) (first int) {
	first, err := reserve.Ports(m.layout, record.ID, record.Port)
	if err != nil && first == 0 {
		m.notices.Addf("%s has no VIBE_PORT until the daemon's next start: %v", record.ID, err)
	}
	return first
}

// renewReservations makes the reservations agree with the records. A session of an earlier
// release gets its ports here, and one in a copied repository new ones.
func (m *Manager) renewReservations() {
	reserve.Release(m.layout, func(id string) bool { return !m.table.has(id) })
	for _, record := range m.Records() {
		if record.Base.IsZero() { // It is damaged.
			continue
		}
		first := m.reservePorts(record)
		err := m.Update(record.ID, func(r *Record) { r.Port = first })
		if point := record.InMountRoot; err == nil && point != "" && point == record.Mount.Point {
			err = reserve.KeepPoint(m.layout, record.ID, point)
		}
		if err != nil {
			m.log.Warn("cannot renew a session's reservations", "session", record.ID, "error", err)
		}
	}
}
