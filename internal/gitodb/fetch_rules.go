package gitodb

// isRuleFile reports whether git status reads a file of this name in every directory that has one.
func isRuleFile(name string) bool { return name == ".gitignore" || name == ".gitattributes" }

// fetchRuleFiles gets a file of rules for a partial clone, with all the others of its tree and
// nothing else. Taken one by one, with their siblings, they would look like a walk.
func (r *Repo) fetchRuleFiles(root, wanted OID) error {
	r.walk.fetchingRules.Lock()
	defer r.walk.fetchingRules.Unlock()
	if r.objects.Has(wanted) {
		return nil
	}
	return r.fetchMissing(wanted, func() []OID {
		missing, seen := []OID{wanted}, map[OID]bool{wanted: true}
		var collect func(tree OID)
		collect = func(tree OID) {
			entries, _ := r.Tree(tree) // Reading there will report it.
			for _, e := range entries {
				isTree, isRules := e.Mode == ModeTree, e.Mode.IsRegular() && isRuleFile(e.Name)
				if !isTree && !isRules || seen[e.OID] {
					continue
				}
				seen[e.OID] = true
				if here := r.objects.Has(e.OID); isTree && here {
					collect(e.OID)
				} else if !isTree && !here {
					missing = append(missing, e.OID)
				}
			}
		}
		collect(root)
		return missing
	})
}
