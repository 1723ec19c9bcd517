.PS
# traction-96s.ini. storage-416s.ini differs in its values, and closes the chain into a ring.
Begin
Sheet(-0.35,-1.55, 15.95,8.55)
Stack("96 cells", "8 x", "3 MOhm", "75 uOhm")
Barrier(15.8)
Supply(11.25, 8.35)
CanLead(13.8)

# The contactors and the precharge path
Joint(4.4,7); Wire(4.4,7, 5.2,7); Contact(5.2,7); "K+" at (5.55,6.85); Wire(5.9,7, 13.8,7)
Wire(4.4,7, 4.4,7.7, 4.7,7.7); Contact(4.7,7.7); "KP" at (5.05,7.55)
Res(5.4,7.7, 6.7,7.7); "150 Ohm" at (6.05,7.92); Wire(6.7,7.7, 6.7,7); Joint(6.7,7)
Wire(5.4,3.6, 11.9,3.6); Contact(11.9,3.6); "K-" at (12.25,3.45); Wire(12.6,3.6, 13.8,3.6)
LoadSide(13.8, "2 mF")

# Both load terminals, each through a divider that stands on VREF
Joint(12.9,7); Res(12.9,7, 12.9,6.1); Joint(12.9,6.1); Res(12.9,6.1, 12.9,5.3); Joint(12.9,5.3)
Res(12.9,5.3, 12.9,4.5); Joint(12.9,4.5); Res(12.9,4.5, 12.9,3.6); Joint(12.9,3.6)
for y = 4.05 to 6.6 by 2.5 do { "3 MOhm" at (13,y) ljust }
for y = 4.9 to 5.8 by 0.8 do { "30 kOhm" at (13,y) ljust }
Wire(12.9,6.1, 12.55,6.1); "V1" at (12.55,6.1) rjust
Wire(12.9,5.3, 12.55,5.3); "VREF" at (12.55,5.3) rjust
Wire(12.9,4.5, 12.55,4.5); "V7" at (12.55,4.5) rjust
for i = 0 to 2 do { Wire(6.5+0.45*i,5.7, 6.5+0.45*i,6) }
"V1" at (6.5,6.1); "VREF" at (6.95,6.1); "V7" at (7.4,6.1)

# Insulation monitoring, from the stack's own poles to the chassis
Joint(4.1,7); Wire(4.1,7, 4.1,8.1, 9.6,8.1, 9.6,6.85)
Isolating(9.2,6.45, 10,6.85) "PhotoMOS" "on GPIO1"; Res(9.6,6.45, 9.6,5.3); "500 kOhm" at (9.7,5.9) ljust
Joint(9.6,5.3); Res(9.6,5.3, 9.6,4.25); "500 kOhm" at (9.7,4.78) ljust
Isolating(9.2,3.85, 10,4.25) "PhotoMOS" "on GPIO2"; Wire(9.6,3.85, 9.6,3.6); Joint(9.6,3.6)
Wire(9.6,5.3, 10.5,5.3, 10.5,3.3, 9.9,3.3, 9.9,2.3); ground(at (9.9,2.3),,F); "Chassis" at (9.9,1.9)
Res(9.6,5.3, 8.25,5.3); "3 MOhm" at (8.92,5.5); Joint(8.25,5.3); Wire(8.25,5.3, 7.7,5.3); "V3" at (7.68,5.3) rjust
Res(8.25,5.3, 8.25,4.4); "30 kOhm" at (8.35,4.85) ljust; Agnd(8.25,4.4)

# ERRQ latches, so the gateway reads it and releases it
Wire(0.75,1.6, 0.75,1.45, 2,1.45); "ERRQ, GPIO 12" at (1.4,1.53)
Wire(0.4,1.6, 0.4,1.18, 2,1.18); "ERRQ_res, GPIO 13" at (1.2,1.26)

# The coils' safety chain
Terminal(-0.15,0); "12 V" at (-0.15,0.18); Wire(-0.11,0, -0.1,0)
Contact(-0.1,0); line dashed 0.03 from (0.25,1.6) to (0.25,0.08); "ERRQ" at (0.25,-0.17); Wire(0.6,0, 1.3,0)
Contact(1.3,0); "Emergency" "stop" at (1.65,-0.25); Wire(2,0, 2.4,0)
Contact(2.4,0); "Interlock" "loop" at (2.75,-0.25); Wire(3.1,0, 3.5,0)
WatchdogRelay; Wire(4.2,0, 6.8,0); Detectors; Wire(8.2,0, 11,0)
Coil(9,0, "K-", "GPIO 27"); Coil(10,0, "KP", "GPIO 22"); Coil(11,0, "K+", "GPIO 17")
`"The safety chain feeds every coil. Each of its contacts is closed only while all is well."' at (0,-0.75) ljust
`"Not drawn: the second poles of the stop and the interlock, and the feedback contacts."' at (0,-1) ljust
`"Each switches a GPIO input to ground, against 4.7 kOhm to 3.3 V."' at (0,-1.16) ljust
`"The auxiliary battery of a vehicle may give the 12 V and 5 V in place of the converter."' at (0,-1.41) ljust
End
.PE
