package daemon

import (
	"context"
	"encoding/hex"

	"vibefs/internal/lifecycle"
	"vibefs/internal/nfs"
	"vibefs/internal/session"
)

// export serves a session over NFS. It is opened at its first call, so that a
// thousand idle exports cost a start next to nothing.
func (d *daemon) export(record lifecycle.Record) error {
	open := func() (*session.FS, error) {
		s, err := d.sessions.Get(context.Background(), record.ID)
		if err != nil {
			return nil, err
		}
		return s.Files, nil
	}
	key := d.sessions.HandleKey()
	return d.nfs.Export(nfs.Export{Name: record.ID, Secret: record.Secret, Epoch: hex.EncodeToString(key[:]), Open: open})
}
