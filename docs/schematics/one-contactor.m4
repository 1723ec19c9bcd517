.PS
# house-16s.ini
Begin
Sheet(-0.35,-1.55, 12.35,8.3)
Stack("16 cells", "2 x", "450 kOhm", "100 uOhm")

# The contactor, the precharge path, and the load side's divider
Joint(4.4,7); Wire(4.4,7, 5.2,7); Contact(5.2,7); "K+" at (5.55,6.85); Wire(5.9,7, 10.2,7)
Wire(4.4,7, 4.4,7.7, 4.7,7.7); Contact(4.7,7.7); "KP" at (5.05,7.55)
Res(5.4,7.7, 6.7,7.7); "8.2 Ohm" at (6.05,7.92); Wire(6.7,7.7, 6.7,7); Joint(6.7,7)
Wire(5.4,3.6, 10.2,3.6)
LoadSide(10.2, "20 mF")
LoadDivider("450 kOhm")

Supply(9.3, 8.1)

# The links. Plain SPI joins the gateway's ground to AGND.
GatewayLink
"SPI" at (5.8,4.42); Wire(5.8,4.3, 5.8,1.85, 4.3,1.85); "SPI and IOVCC" at (5.05,1.95)
"AVCC" at (6.45,4.42); Wire(6.45,4.3, 6.45,2.95); Terminal(6.45,2.95); "12 V" at (6.45,2.78)
Heartbeats
Wire(2.6,2.1, 2.6,2.5, 3,2.5); Agnd(3,2.5); `"Plain SPI ties this ground to AGND"' at (3.15,2.45) ljust
CanLead(10.2)

# The coils' safety chain
Terminal(2.6,0); "12 V" at (2.6,0.18); Wire(2.64,0, 3.5,0)
WatchdogRelay; Wire(4.2,0, 6.8,0); Detectors; Wire(8.2,0, 10,0)
Coil(9,0, "KP", "GPIO 22"); Coil(10,0, "K+", "GPIO 17")
`"The safety chain feeds both coils. Each of its contacts is closed only while all is well."' at (0,-0.75) ljust
`"Not drawn: the feedback contacts, which switch GPIO 23 and 24 to ground, against 4.7 kOhm to 3.3 V."' at (0,-1) ljust
End
.PE
