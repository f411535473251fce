package lifecycle

import "slices"

// label names a list of this node's agents: those with a role, or those whose last
// committed status is one other than active.
type label struct {
	role   string
	status Status
}

func labelsOf(s State) (labels []label) {
	if s.Role != "" {
		labels = append(labels, label{role: s.Role})
	}
	if s.Status != Active {
		labels = append(labels, label{status: s.Status})
	}
	return labels
}

// lists holds the sorted ids of the agents with each label.
type lists map[label][]string

func (ls lists) update(id string, before, after []label) {
	for _, l := range before {
		if i, found := slices.BinarySearch(ls[l], id); found && !slices.Contains(after, l) {
			if ls[l] = slices.Delete(ls[l], i, i+1); len(ls[l]) == 0 {
				delete(ls, l)
			}
		}
	}
	for _, l := range after {
		if i, found := slices.BinarySearch(ls[l], id); !found {
			ls[l] = slices.Insert(ls[l], i, id)
		}
	}
}

// firstAfter returns the least id after a given one in any of the sorted lists.
func firstAfter(after string, sorted ...[]string) (first string, ok bool) {
	for _, ids := range sorted {
		i, found := slices.BinarySearch(ids, after)
		if found {
			i++
		}
		if i < len(ids) && (!ok || ids[i] < first) {
			first, ok = ids[i], true
		}
	}
	return first, ok
}
