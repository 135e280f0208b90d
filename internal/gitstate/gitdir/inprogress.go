package gitdir

// operations are Git's commands that can stop half-way, by the file that each
// then leaves. A rebase or an am also leaves files of the others, and so comes first.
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

// InProgress names the git command that has stopped half-way in d, if any.
func (d Dir) InProgress() string {
	for _, operation := range operations {
		if d.Has(operation.file) {
			return operation.command
		}
	}
	return ""
}

// The files in which a command that has stopped keeps commits, and the edits that it put aside.
var (
	stoppedCommitFiles = []string{
		"rebase-merge/orig-head", "rebase-merge/onto", "rebase-apply/orig-head", "rebase-apply/onto",
		"MERGE_HEAD", "CHERRY_PICK_HEAD", "REVERT_HEAD", "sequencer/head", "BISECT_START",
	}
	autostashFiles = []string{"rebase-merge/autostash", "rebase-apply/autostash", "MERGE_AUTOSTASH"}
)
