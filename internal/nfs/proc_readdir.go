package nfs

import "vibefs/internal/session"

func (r *request) readDir() status {
	cookie := r.Args.Uint64()
	r.Args.Uint64() // the cookie verifier
	return r.list(cookie, r.Args.Uint32(), func(*session.DirEntry) {})
}

func (r *request) readDirPlus() status {
	cookie := r.Args.Uint64()
	r.Args.Uint64() // the cookie verifier
	r.Args.Uint32() // dircount is only a hint, and heeding it would leave replies half empty
	searchable := may(&r.User, &r.node, mayExecute)
	return r.list(cookie, r.Args.Uint32(), func(entry *session.DirEntry) {
		if entry.Unreadable || !searchable {
			r.Reply.Uint32(0, 0) // no attributes or handle: a LOOKUP gets the error
			return
		}
		r.putPostOpAttr(&entry.Attr)
		r.Reply.Bool(true)
		r.putHandle(entry.ID)
	})
}

// list appends as many entries after cookie as fit in size bytes. putDetails
// appends what follows an entry's cookie.
func (r *request) list(cookie uint64, size uint32, putDetails func(*session.DirEntry)) status {
	if r.Args.Failed() {
		return statusGarbage
	}
	if st := checkDir(&r.User, &r.node, mayRead); st != statusOK {
		return st
	}
	const endOfList = 2 * 4
	limit := len(r.Reply) + r.Reserve(size) - endOfList
	r.putPostOpAttr(&r.node)
	r.Reply.Uint64(0) // cookies stay valid while entries come and go, so they need no verifier

	listed, complete := 0, true
	errno := r.fs.ReadDir(r.id, cookie, func(entry session.DirEntry) bool {
		before := len(r.Reply)
		r.Reply.Bool(true)
		r.Reply.Uint64(uint64(entry.ID))
		r.Reply.String(entry.Name)
		r.Reply.Uint64(entry.Cookie)
		putDetails(&entry)
		if complete = len(r.Reply) <= limit; complete {
			listed++
		} else {
			r.Reply = r.Reply[:before]
		}
		return complete
	})
	if errno != 0 {
		return r.statusOf(errno)
	}
	if listed == 0 && (!complete || len(r.Reply) > limit) {
		return statusTooSmall
	}
	r.Reply.Bool(false)
	r.Reply.Bool(complete)
	return statusOK
}
