package historyfile

import (
	"slices"
	"strings"

	"peakhold/internal/adapters/historyfile/formats"
	"peakhold/internal/adapters/historyfile/track"
)

// merge joins the files' tracks of each role.
func merge(contents []*formats.Content, log *track.Log) (map[formats.Role]*track.Track, error) {
	only := func(role, without formats.Role) bool {
		return slices.ContainsFunc(contents, func(c *formats.Content) bool {
			return c.Tracks[role] != nil && c.Tracks[without] == nil
		})
	}
	if only(formats.Load, formats.Solar) && only(formats.Solar, formats.Load) {
		log.Warn("the load and the solar come from different files; if that load is the utility's meter, which sees " +
			"only what the panels do not cover, give --column import=NAME")
	}
	merged := map[formats.Role]*track.Track{}
	for _, role := range formats.Roles {
		holders := slices.DeleteFunc(slices.Clone(contents), func(c *formats.Content) bool { return c.Tracks[role] == nil })
		if len(holders) == 0 {
			continue
		}
		var err error
		if merged[role], err = mergeRole(holders, role, log); err != nil {
			return nil, err
		}
		for _, content := range holders {
			delete(content.Tracks, role)
		}
	}
	return merged, nil
}

// mergeRole counts each moment once among files of the same thing, and adds files of different phases or price periods.
func mergeRole(contents []*formats.Content, role formats.Role, log *track.Log) (*track.Track, error) {
	inParts := !slices.ContainsFunc(contents, func(c *formats.Content) bool {
		return c.Parts[role].Label == "" || c.Parts[role].Total != contents[0].Parts[role].Total
	})
	var labels []string
	byLabel := map[string][]*track.Track{}
	for _, content := range contents {
		label := ""
		if inParts {
			label = content.Parts[role].Label
		}
		if byLabel[label] == nil {
			labels = append(labels, label)
		}
		byLabel[label] = append(byLabel[label], content.Tracks[role])
	}
	var parts []*track.Track
	for _, label := range labels {
		t, overlap, err := track.Merge(byLabel[label])
		if err != nil {
			return nil, err
		}
		logOverlap(overlap, role, log)
		parts = append(parts, t)
	}
	if inParts && role.Demand() && len(labels) == 1 && formats.IsPhase(labels[0]) {
		log.Warn("the %s seems to be of one phase (%s); if the home has more, give their files too", role, labels[0])
	}
	joined, overlap, err := track.Merge(parts)
	if err != nil || overlap.Shared.Count == 0 {
		return joined, err
	}
	log.Note("the files hold parts of the %s (%s), which were added", role, strings.Join(labels, ", "))
	return track.SumOfAll(parts)
}

func logOverlap(overlap track.Overlap, role formats.Role, log *track.Log) {
	if overlap.Shared.Count > 0 {
		log.Note("the files overlap, and each moment was counted once (%s)", log.Cases(overlap.Shared, "row"))
	}
	if overlap.Differing.Count > 0 {
		log.Warn("the files disagree on the %s (%s); "+
			"the finer rows were kept, or else the later file's. Are they of the same meter?",
			role, log.Cases(overlap.Differing, "row"))
	}
}
