.PS
# house-16s.ini
Begin
Sheet(-0.35,-1.55, 12.15,8.3)
Stack("16 cells", "2 x", "450 kOhm", "100 uOhm")

# The contactor, the precharge path, and the load side's divider
Joint(4.4,7); Wire(4.4,7, 5.2,7); Contact(5.2,7); "K+" at (5.55,6.85); Wire(5.9,7, 10.2,7)
Wire(4.4,7, 4.4,7.7, 4.7,7.7); Contact(4.7,7.7); "KP" at (5.05,7.55)
Res(5.4,7.7, 6.7,7.7); "15 Ohm" at (6.05,7.92); Wire(6.7,7.7, 6.7,7); Joint(6.7,7)
Wire(5.4,3.6, 10.2,3.6)
LoadSide(10.2, "20 mF")
LoadDivider("450 kOhm")

# The supply is taken inside the contactor, and returns through the shunt
Joint(4,7); Wire(4,7, 4,8.1, 9.4,8.1, 9.4,6.85); FuseLink(9.4,6.85, 9.4,6.1); Wire(9.4,6.1, 9.4,2.95)
Joint(9,3.6); Wire(9,3.6, 9,2.95)
Isolating(8.6,2.35, 9.8,2.95) "Isolated converter" "with undervoltage" "lock-out"
Wire(8.9,2.35, 8.9,2.1); Terminal(8.9,2.1); "12 V" at (8.9,1.93)
Wire(9.5,2.35, 9.5,2.1); Terminal(9.5,2.1); "5 V" at (9.5,1.93)

# The links. Plain SPI joins the gateway's ground to AGND.
GatewayLink
"SPI" at (5.8,4.42); Wire(5.8,4.3, 5.8,1.85, 4.3,1.85); "SPI and IOVCC" at (5.05,1.95)
"AVCC" at (6.45,4.42); Wire(6.45,4.3, 6.45,2.95); Terminal(6.45,2.95); "12 V" at (6.45,2.78)
"GPIO4, GPIO5" at (7.22,4.42); Wire(7.5,4.3, 7.5,2.1); Block(7,1.6, 8,2.1) "Two 400 kHz" "detectors"
Wire(2.6,2.1, 2.6,2.5, 3,2.5); Agnd(3,2.5); `"Plain SPI ties this ground to AGND"' at (3.15,2.45) ljust
Wire(4.3,1.3, 10.1,1.3); Isolating(10.1,1.05, 11.1,1.55) "Isolated CAN"; Wire(11.1,1.3, 11.8,1.3, 11.8,4.8)

# The coils' safety chain
Terminal(2.6,0); "12 V" at (2.6,0.18); Wire(2.64,0, 3.5,0)
WatchdogRelay; Wire(4.2,0, 6.8,0); Detectors; Wire(8.2,0, 10,0)
Coil(9,0, "KP", "GPIO 22"); Coil(10,0, "K+", "GPIO 17")
`"The safety chain feeds both coils. Each of its contacts is closed only while all is well."' at (0,-0.75) ljust
`"Not drawn: the feedback contacts, which switch GPIO 23 and 24 to ground, against 4.7 kOhm to 3.3 V."' at (0,-1) ljust
End
.PE
