# Grouped by node, with the starting points last.
$ns_ at 1.0 "$node_(0) setdest 30.0 40.0 5.0"
$ns_ at 5.0 "$node_(0) setdest 12.0 6.0 2.0"
$ns_ at 2.0 "$node_(1) setdest 120.0 0.0 10.0"
$ns_ at 4.0 "$node_(1) set X_ 70.0"
$ns_ at 4.0 "$node_(1) set Y_ 40.0"
$ns_ at 4.5 "$god_ set-dist 0 1 1"
$ns_ at 8.0 "$node_(1) setdest 70.0 43.0 1.0"
$node_(0) set X_ 0.0
$node_(0) set Y_ 0.0
$node_(0) set Z_ 0.0
$node_(1) set X_ 20.0
$node_(1) set Y_ 0.0
