package daemon

import "slices"

// notify logs what the user should know, and keeps it for the next command.
func (d *daemon) notify(notice string) {
	const maxNotices = 100
	d.log.Warn(notice)
	d.noticesMu.Lock()
	defer d.noticesMu.Unlock()
	if len(d.notices) < maxNotices {
		d.notices = append(d.notices, notice)
	}
}

func (d *daemon) takeNotices() []string {
	d.noticesMu.Lock()
	defer d.noticesMu.Unlock()
	notices := slices.Concat(d.sessions.TakeNotices(), d.notices)
	d.notices = nil
	return notices
}
