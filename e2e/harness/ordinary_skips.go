package harness

const (
	lowerRename = "renaming a directory of the lower layer fails with EXDEV"
	lowerLink   = "a hard link to a file of the lower layer has another inode number"
	newDaemon   = "a view cannot start a daemon, and has no overlay that a later daemon mounts"
	upperEdit   = "it writes in the session directory, which is an upper layer"
)

// notInView says, for each test that cannot hold in a private view, why not.
var notInView = map[string]string{
	"TestPOSIX": lowerRename + ", and " + lowerLink,
	"TestMovingAThousandCleanFilesCopiesNothing":            lowerRename,
	"TestSubmodulesAnswerAsInAWorktree":                     lowerRename,
	"TestRandomGitCommandsAgreeWithAClone":                  lowerRename + ", and " + lowerLink,
	"TestRandomOperationsAgreeWithACheckout":                lowerLink,
	"TestSessionsFollowPlainCopies":                         lowerLink,
	"TestPOSIXWriteToReadOnlyNewFile":                       newDaemon,
	"TestPOSIXAttributesOutliveTheDaemon":                   newDaemon,
	"TestAFileIsTheSameAfterARestart":                       newDaemon,
	"TestACommandInsideADeadMountMendsIt":                   newDaemon,
	"TestTheNextCommandMendsMountsWhenTheSupervisorDiesToo": newDaemon,
	"TestTheSupervisorGivesUpOnAServerThatCannotStart":      "a view keeps its overlay when the daemon gives up",
	"TestUnmountKeepsWorkAndMountBringsItBack":              "on the user's own mount point, the test itself keeps the overlay in use",
	"TestScanTakesInOutsideEdits":                           upperEdit,
	"TestWatchersHearOfAScanWhichLeavesTheTimesAlone":       upperEdit,
	"TestPnpmAddsAPackageInAFork":                           "it allows no warning, and there is one of the read-only path",
}

// alwaysInView are the tests that run in a private view in the short run too.
var alwaysInView = []string{
	"TestSpawnEditPromoteClose",
	"TestExecRunsInTheSession",
	"TestRepositoryAndSessionAreFoundFromAnywhere",
	"TestSpawnRunsPostCheckoutAsWorktreeAddDoes",
	"TestAForkIsTheSameAndThenIndependent",
	"TestRestoreBringsBackTheWholeStateAndCanBeUndone",
	"TestALooseFileIsReadInPlaceAndCopiedUpByAWrite",
	"TestIgnoreRulesAreGits",
	"TestMakeRebuildsJustWhatARestoreChanged",
	"TestPOSIXMappedPagesArePromoted",
}
