package gitdir

// operations are Git's commands that can stop half-way, by the file that each
// then leaves. Those that leave the files of others too come first.
var operations = []struct{ file, command string }{
	{"rebase-apply/applying", "am"},
	{"rebase-apply", "rebase"},
	{"rebase-merge", "rebase"},
	{"MERGE_HEAD", "merge"},
	{"REVERT_HEAD", "revert"},
	{"CHERRY_PICK_HEAD", "cherry-pick"},
	{"sequencer", "cherry-pick"},
	{"BISECT_LOG", "bisect"},
}

// Unfinished names the git command that has stopped half-way in d, if any.
func (d Dir) Unfinished() string {
	for _, operation := range operations {
		if d.Has(operation.file) {
			return operation.command
		}
	}
	return ""
}
