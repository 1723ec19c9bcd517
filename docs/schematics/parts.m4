divert(-1)
# What the three schematics share, for Circuit_macros and dpic. Coordinates are in inches. A text that has the name
# of a macro in it, such as "fuse", needs m4's quotes.

define(`Begin', `cct_init; maxpswid = 20; maxpsht = 20
    svg_font(sans-serif, 9bp__)')
define(`End', `command "</g>"')

# Wire(x, y, x, y, ...) and Joint(x, y)
define(`Wire', `line from ($1,$2) Onward(shift(shift($@)))')
define(`Onward', `to ($1,$2) ifelse(`$3', `', `', `Onward(shift(shift($@)))')')
define(`Joint', `dot(at ($1,$2))')
define(`Terminal', `dot(at ($1,$2), 0.04, 1)')
define(`Agnd', `ground(at ($1,$2), T, S)')
define(`Gnd', `ground(at ($1,$2), T)')

# Parts with two ends: (x, y, x, y)
define(`Res', `resistor(from ($1,$2) to ($3,$4),,E)')
define(`Cap', `capacitor(from ($1,$2) to ($3,$4))')
define(`FuseLink', `fuse(from ($1,$2) to ($3,$4), B)')

# Contact(x, y), 0.7 wide from its left end
define(`Contact', `Wire($1,$2, $1+0.18,$2, $1+0.53,$2+0.15); Wire($1+0.52,$2, $1+0.7,$2)')

# Block(left, bottom, right, top), followed by its lines of text
define(`Block', `box wid $3-($1) ht $4-($2) with .sw at ($1,$2) shaded "aliceblue"')
define(`Isolating', `box wid $3-($1) ht $4-($2) with .sw at ($1,$2) shaded "moccasin"')
define(`Sheet', `box wid $3-($1) ht $4-($2) with .sw at ($1,$2) shaded "white" outlined "white"')

# Divider(x, y of the tap), from the positive rail down to 0.7 below the tap
define(`Divider', `Joint($1,7); Res($1,7, $1,$2); Joint($1,$2); Res($1,$2, $1,$2-0.7)')

# Coil(x, y, name, GPIO): from the chain's end at y to a driver and the gateway's ground
define(`Coil', `Joint($1,$2); Wire($1,$2, $1,$2-0.2); box wid 0.5 ht 0.26 with .n at ($1,$2-0.2) $3
    Wire($1,$2-0.46, $1,$2-0.65); Block($1-0.36,$2-1.05, $1+0.36,$2-0.65) "Driver" $4
    Wire($1,$2-1.05, $1,$2-1.2); Gnd($1,$2-1.2)')

# The cells with their monitors, the fuse and the isolator, the shunt, and the LTC2949 with the stack's divider.
# The positive rail ends at (4.4, 7), and the negative one at (5.4, 3.6).
# Stack(cells, monitors, upper resistor, shunt)
define(`Stack', `
    Wire(1.7,3.6, 1.7,4.3); battery(from (1.7,4.3) to (1.7,5), 2); line dotted from (1.7,5) to (1.7,5.6)
    battery(from (1.7,5.6) to (1.7,6.3), 2); Wire(1.7,6.3, 1.7,7)
    $1 at (1.78,5.3) ljust
    Block(0,4.1, 1.1,6.5) $2 "TLE9012DQU" "" "with filters and" "thermistors"
    for y = 4.3 to 6.31 by 2/3 do { FuseLink(1.1,y, 1.7,y); Joint(1.7,y) }
    FuseLink(1.7,7, 2.6,7); "Fuse" at (2.15,7.2)
    Contact(2.6,7); "Manual" "isolator" at (2.95,7.34); Wire(3.3,7, 4.4,7)

    Divider(3.5,5.2); Wire(3.5,4.5, 3.5,3.6); Joint(3.5,3.6); Wire(3.5,5.2, 4.1,5.2)
    $3 at (3.38,6.1) rjust; "30 kOhm" at (3.38,4.85) rjust
    Wire(1.7,3.6, 4.2,3.6); Joint(2.6,3.6); Wire(2.6,3.6, 2.6,3.45); Agnd(2.6,3.45); "AGND" at (2.72,3.38) ljust
    Res(4.2,3.6, 5.4,3.6); $4 at (4.8,3.38)

    Block(4.1,4.3, 7.7,5.7); "LTC2949" at (5.9,5.3)
    "VBATP" at (4.12,5.2) ljust; "VBATM, AGND" at (4.12,4.85) ljust
    Wire(4.1,4.85, 3.85,4.85, 3.85,4.7); Agnd(3.85,4.7)
    Wire(4.3,4.3, 4.3,3.6); Wire(4.6,4.3, 4.6,3.95, 4.3,3.6); Joint(4.3,3.6)
    Wire(5.3,4.3, 5.3,3.6); Wire(5,4.3, 5,3.95, 5.3,3.6); Joint(5.3,3.6)
    "I1P" at (4.3,4.42); "I2P" at (4.6,4.42); "I2M" at (5,4.42); "I1M" at (5.32,4.42)
')

# LoadSide(x, capacitance): the terminals, and what hangs on them
define(`LoadSide', `
    Terminal($1,7); "P+" at ($1,7.18); Terminal($1,3.6); "P-" at ($1,3.42)
    Wire($1+0.04,7, $1+1.3,7, $1+1.3,5.8); Wire($1+0.04,3.6, $1+1.3,3.6, $1+1.3,4.8)
    Block($1+0.9,4.8, $1+1.7,5.8) "Load and" "charger"
    Joint($1+0.45,7); Cap($1+0.45,7, $1+0.45,5.2); Wire($1+0.45,5.2, $1+0.45,3.6); Joint($1+0.45,3.6); $2 at ($1+0.5,6.3) ljust
')

# LoadDivider(upper resistor): the one divider of a pack without a negative contactor
define(`LoadDivider', `Divider(8.2,5.2); Agnd(8.2,4.5); Wire(8.2,5.2, 7.7,5.2); "V1" at (7.68,5.2) rjust
    $1 at (8.3,6.1) ljust; "30 kOhm" at (8.3,4.85) ljust')

# The gateway, and its link to the cell monitors
define(`GatewayLink', `
    Wire(0.55,4.1, 0.55,2.95); Isolating(0.05,2.45, 1.05,2.95) "Transformer"
    Wire(0.55,2.45, 0.55,2.1); Block(0.05,1.6, 1.05,2.1) "TLE9015"
    Wire(1.05,1.85, 2,1.85); "UART" at (1.52,1.95)
    Block(2,1.1, 4.3,2.1) "Gateway with bmsd"
    Wire(2.4,1.1, 2.4,0.85); Terminal(2.4,0.85); "5 V" at (2.4,0.68)
')

# Barrier(right end): all that crosses it between the monitors and the gateway, and the gateway
define(`Barrier', `
    line dashed thick 2 outlined "firebrick" from (-0.2,2.7) to ($1,2.7)
    "Isolation barrier: the stack is above it," at (1.5,2.98) ljust
    "and all that can be touched is below" at (1.5,2.83) ljust
    GatewayLink

    "isoSPI" at (5.8,4.42); Wire(5.8,4.3, 5.8,3.15, 5.3,3.15, 5.3,2.95); Isolating(4.8,2.45, 5.8,2.95) "Transformer"
    Wire(5.3,2.45, 5.3,2.1); Block(4.8,1.6, 5.8,2.1) "LTC6820"; Wire(4.8,1.85, 4.3,1.85); "SPI" at (4.55,1.95)
    "AVCC" at (6.45,4.42); Wire(6.45,4.3, 6.45,2.95); Isolating(5.95,2.45, 6.95,2.95) "Isolated 12 V" "converter"
    Wire(6.45,2.45, 6.45,2.1); Terminal(6.45,2.1); "12 V" at (6.45,1.93)
    Heartbeats
')

# Heartbeats(): the LTC2949's two outputs, through their isolator to their detectors
define(`Heartbeats', `
    "GPIO4, GPIO5" at (7.22,4.42); Wire(7.5,4.3, 7.5,2.95); Isolating(7.1,2.45, 7.9,2.95) "Digital" "isolator"
    Wire(7.5,2.45, 7.5,2.1); Block(7,1.6, 8,2.1) "Two 400 kHz" "detectors"
')

# Supply(x, y of the feed): the source of 12 V and 5 V. It is fed from inside the switches, and returns through the shunt.
define(`Supply', `
    Joint(3.8,7); Wire(3.8,7, 3.8,$2, $1+0.2,$2, $1+0.2,6.85); FuseLink($1+0.2,6.85, $1+0.2,6.1); Wire($1+0.2,6.1, $1+0.2,3)
    Joint($1-0.2,3.6); Wire($1-0.2,3.6, $1-0.2,3)
    Isolating($1-0.65,2.4, $1+0.65,3) "Isolated converter" "with undervoltage" "lock-out"
    Wire($1-0.3,2.4, $1-0.3,2.1); Terminal($1-0.3,2.1); "12 V" at ($1-0.3,1.93)
    Wire($1+0.3,2.4, $1+0.3,2.1); Terminal($1+0.3,2.1); "5 V" at ($1+0.3,1.93)
')

# CanLead(x of the load's terminals): from the gateway to the load and charger
define(`CanLead', `
    Wire(4.3,1.3, $1+1.6,1.3, $1+1.6,2.45); Isolating($1+1.25,2.45, $1+1.95,2.95) "Isolated" "CAN"
    Wire($1+1.6,2.95, $1+1.6,4.8)
')

# WatchdogRelay(): the relay on the heartbeat, and its contact in the chain at y = 0
define(`WatchdogRelay', `
    Wire(3.85,1.1, 3.85,0.85); "GPIO 20" at (3.9,0.98) ljust; Block(3.35,0.45, 4.35,0.85) "Watchdog," "0.5 s"
    line dashed 0.03 from (3.85,0.45) to (3.85,0.08); Contact(3.5,0)
')

# Detectors(): their contacts in the chain, from x = 6.8 to 8.2
define(`Detectors', `
    line dashed 0.03 from (7.15,1.6) to (7.15,0.08); Contact(6.8,0); "Chip" "heartbeat" at (7.12,-0.25)
    line dashed 0.03 from (7.85,1.6) to (7.85,0.08); Contact(7.5,0); "No short" "circuit" at (7.88,-0.25)
')
divert(0)dnl
