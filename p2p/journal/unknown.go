package journal

// UnknownRecords counts the critical records that this version cannot read, whether
// or not their blocks count.
func (v *View) UnknownRecords() (n uint64) {
	if v.hasUnknown {
		for _, log := range v.shapes {
			n += log.MeasureWhole().Tally.Unknown
		}
	}
	return n
}
