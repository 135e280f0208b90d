package mount

// A Process is a program that is at work in a session.
type Process struct {
	PID  int
	Name string
	// Caller marks an ancestor of the process that asked, such as its shell.
	Caller bool
}

// Processes lists, by session id, the processes whose working directory or program is in a
// mounted session, or that have one of its files open: at its mount point, in a private view,
// in a sandbox or at any other path. It makes one pass over the machine's processes, and leaves
// out asker and those of VibeFS itself.
func (s *Set) Processes(asker int) map[string][]Process {
	mounts := s.all()
	if len(mounts) == 0 {
		return nil
	}
	return processesIn(mounts, asker)
}

func ancestors(pid int) map[int]bool {
	found := map[int]bool{}
	for pid = parentOf(pid); pid > 0 && !found[pid]; pid = parentOf(pid) {
		found[pid] = true
	}
	return found
}
