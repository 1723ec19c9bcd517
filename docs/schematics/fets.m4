.PS
# scooter-20s.ini
Begin
Sheet(-0.35,-1.4, 15.15,9.05)
Stack("20 cells", "2 x", "750 kOhm", "200 uOhm")
Barrier(15)
Supply(12.15, 8.85)
CanLead(12.9)

# Fet(x, y, side of the source: -1 or 1, name): 1.2 wide about x, with its gate below and its body diode above
define(`Fet', `Wire($1-0.6,$2, $1-0.15,$2, $1-0.15,$2-0.2); Wire($1+0.6,$2, $1+0.15,$2, $1+0.15,$2-0.2)
    for i = -1 to 1 do { Wire($1+0.15*i-0.05,$2-0.2, $1+0.15*i+0.05,$2-0.2) }
    arrow wid 0.06 ht 0.09 from ($1,$2) to ($1,$2-0.2); Wire($1,$2, $1+0.15*($3),$2)
    Wire($1-0.15*($3),$2-0.26, $1+0.15*($3),$2-0.26, $1+0.15*($3),$2-0.42); $4 at ($1+0.15*($3),$2-0.52)
    Joint($1-0.4,$2); Joint($1+0.4,$2); Wire($1-0.4,$2, $1-0.4,$2+0.22); Wire($1+0.4,$2, $1+0.4,$2+0.22)
    diode(from ($1+0.4*($3),$2+0.22) to ($1-0.4*($3),$2+0.22))')

# An open FET passes the other direction through its diode
Fet(5,7, -1, "Charge"); Wire(5.6,7, 6,7); Joint(5.8,7); Fet(6.6,7, 1, "Discharge"); Wire(7.2,7, 12.9,7)
Wire(5.8,7, 5.8,8.3, 6,8.3); Fet(6.6,8.3, 1, "Precharge"); Res(7.2,8.3, 8.2,8.3); "100 Ohm" at (7.7,8.52)
Wire(8.2,8.3, 8.2,7)
Wire(5.4,3.6, 12.9,3.6)
LoadSide(12.9, "3 mF")
LoadDivider("750 kOhm")

# GateDriver(x, gate, GPIO)
define(`GateDriver', `$2 at ($1,3.33); Wire($1,3.22, $1,2.95); Isolating($1-0.42,2.45, $1+0.42,2.95) "Isolated" "gate driver"
    Wire($1+0.2,2.45, $1+0.2,2.1); Terminal($1+0.2,2.1); $3 at ($1+0.2,1.93)
    Wire($1-0.25,2.45, $1-0.25,0); Joint($1-0.25,0)')
GateDriver(8.9, "Charge", "GPIO 17"); GateDriver(9.9, "Discharge", "GPIO 27"); GateDriver(10.9, "Precharge", "GPIO 22")

# The gates' safety chain
Terminal(2.6,0); "12 V" at (2.6,0.18); Wire(2.64,0, 3.5,0)
WatchdogRelay; Wire(4.2,0, 6.8,0); Detectors; Wire(8.2,0, 10.65,0)
`"The safety chain enables the gate drivers. Its contacts are logic gates here, since a relay is too slow to save a FET."' \
    at (0,-0.75) ljust
`"Each driver works between the gate of its name and the source of that FET, and holds the gate off without power."' \
    at (0,-0.95) ljust
`"A short circuit stops GPIO5. Its detector then takes the enable away, without the gateway."' at (0,-1.15) ljust
End
.PE
