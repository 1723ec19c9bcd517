<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE node PUBLIC "-//freedesktop//DTD D-BUS Object Introspection 1.0//EN"
  "https://www.freedesktop.org/standards/dbus/1.0/introspect.dtd">

<node>
  <!--
    org.bmsd.Pack1:
    @short_description: One battery pack

    The object /org/bmsd/pack/NAME, under the bus names org.bmsd.pack.NAME and org.bmsd.

    Current is positive into the battery, and cells count from 1 at the negative end. An unknown number
    is NaN, an unknown word is empty, and an unknown cell is 0. Times are microseconds since 1970, UTC.

    Anyone may read. A command needs root, the daemon's own user, or the polkit action that it names. A
    refusal is one of org.bmsd.Error.Blocked, WrongState, Invalid, Busy, Failed, NotFound and Unavailable,
    and its message says why.
  -->
  <interface name="org.bmsd.Pack1">
    <!--
      Connect:
      @message: What was done, in words.

      Asks the pack to close its switches. It returns once the request is taken; State shows how it ends.
      Needs org.bmsd.operate.
    -->
    <method name="Connect">
      <arg name="message" type="s" direction="out"/>
    </method>

    <!--
      Disconnect:
      @message: What was done, in words.

      Asks for zero current and then opens the switches. State shows when they are open. Needs
      org.bmsd.operate.
    -->
    <method name="Disconnect">
      <arg name="message" type="s" direction="out"/>
    </method>

    <!--
      ClearFaults:
      @message: What was done, in words.

      Clears the latched faults whose cause is gone. Needs org.bmsd.operate.
    -->
    <method name="ClearFaults">
      <arg name="message" type="s" direction="out"/>
    </method>

    <!--
      SetStateOfCharge:
      @percent: From 0 to 100.
      @message: What was done, in words.

      Corrects the state of charge. Needs org.bmsd.maintain.
    -->
    <method name="SetStateOfCharge">
      <arg name="percent" type="d" direction="in"/>
      <arg name="message" type="s" direction="out"/>
    </method>

    <!--
      CalibrateZero:
      @message: What was done, in words.

      Takes the present current for zero. The switches must be open. Needs org.bmsd.maintain.
    -->
    <method name="CalibrateZero">
      <arg name="message" type="s" direction="out"/>
    </method>

    <!--
      CalibrateCurrent:
      @amperes: What the meter shows, positive into the battery.
      @message: What was done, in words.

      Sets the current gain against a meter, under a steady load. Needs org.bmsd.maintain.
    -->
    <method name="CalibrateCurrent">
      <arg name="amperes" type="d" direction="in"/>
      <arg name="message" type="s" direction="out"/>
    </method>

    <!--
      CalibrateVoltage:
      @volts: What the meter shows.
      @message: What was done, in words.

      Sets the pack voltage's gain against a meter. Needs org.bmsd.maintain.
    -->
    <method name="CalibrateVoltage">
      <arg name="volts" type="d" direction="in"/>
      <arg name="message" type="s" direction="out"/>
    </method>

    <!--
      ResetCalibration:
      @message: What was done, in words.

      Forgets the offset and the gains. Needs org.bmsd.maintain.
    -->
    <method name="ResetCalibration">
      <arg name="message" type="s" direction="out"/>
    </method>

    <!--
      ResetModel:
      @message: What was done, in words.

      Forgets the curve, the resistances and the capacities that were learned of the cells. Needs
      org.bmsd.maintain.
    -->
    <method name="ResetModel">
      <arg name="message" type="s" direction="out"/>
    </method>

    <!--
      Reload:
      @message: What was done, in words.

      Reads the pack's file again, as SIGHUP does, and fails with the reason if it is not taken. Needs
      org.bmsd.maintain.
    -->
    <method name="Reload">
      <arg name="message" type="s" direction="out"/>
    </method>

    <!--
      RunChipOperation:
      @chip: Its name, as in Chips.
      @operation: Such as registers; bmsctl operations lists them.
      @argument: Empty if there is none.
      @message: What was done, in words.
      @csv: The result, with a header line; may be empty.

      Runs one of a chip's operations, beside the control cycles. Needs org.bmsd.maintain.
    -->
    <method name="RunChipOperation">
      <arg name="chip" type="s" direction="in"/>
      <arg name="operation" type="s" direction="in"/>
      <arg name="argument" type="s" direction="in"/>
      <arg name="message" type="s" direction="out"/>
      <arg name="csv" type="s" direction="out"/>
    </method>

    <!--
      GetJson:
      @document: One of state, cells and chips.
      @json: One object.

      One cycle's values as JSON. The documents state and cells are those of the MQTT topics.
    -->
    <method name="GetJson">
      <arg name="document" type="s" direction="in"/>
      <arg name="json" type="s" direction="out"/>
    </method>

    <!--
      GetModel:
      @ini: The text of a cell model's file.

      The configured cell model with all that has been learned of the cells.
    -->
    <method name="GetModel">
      <arg name="ini" type="s" direction="out"/>
    </method>

    <!--
      GetEvents:
      @since: The earliest time; 0 for any.
      @before: Only sequence numbers below this; 0 for any.
      @limit: How many; at most 256 are returned.
      @events: Oldest first, with the fields of the Event signal.

      The newest events that match. To page back, pass the first sequence number of the last answer as
      before. While the database cannot be read, the latest 512 events still come from memory.
    -->
    <method name="GetEvents">
      <arg name="since" type="x" direction="in"/>
      <arg name="before" type="t" direction="in"/>
      <arg name="limit" type="u" direction="in"/>
      <arg name="events" type="a(txssbuds)" direction="out"/>
    </method>

    <!--
      ListRecordings:
      @trips: Oldest first, with the fields of the Event signal.

      The trips that have a recording.
    -->
    <method name="ListRecordings">
      <arg name="trips" type="a(txssbuds)" direction="out"/>
    </method>

    <!--
      ReadHistory:
      @since: The earliest time; 0 for any.
      @until: The latest time; 0 for any.
      @cursor: 0 for the first page.
      @csv: Whole lines. The first page starts with the header.
      @next: The next page's cursor; 0 after the last.

      A page of the history.
    -->
    <method name="ReadHistory">
      <arg name="since" type="x" direction="in"/>
      <arg name="until" type="x" direction="in"/>
      <arg name="cursor" type="t" direction="in"/>
      <arg name="csv" type="s" direction="out"/>
      <arg name="next" type="t" direction="out"/>
    </method>

    <!--
      ReadRecording:
      @sequence: Of its trip, from ListRecordings.
      @cursor: 0 for the first page.
      @csv: Whole lines. The first page starts with the header.
      @next: The next page's cursor; 0 after the last.

      A page of a recording.
    -->
    <method name="ReadRecording">
      <arg name="sequence" type="t" direction="in"/>
      <arg name="cursor" type="t" direction="in"/>
      <arg name="csv" type="s" direction="out"/>
      <arg name="next" type="t" direction="out"/>
    </method>

    <!--
      Event:
      @sequence: Rises with each event, also across restarts; a crash leaves a gap.
      @time: When it happened.
      @kind: One of fault, warning, release, state, switch, monitor, command and notice.
      @code: The fault's code, or the name of the state, switch, monitor, command or notice.
      @latched: A fault has latched, or a latch was cleared.
      @number: The cell, sensor, monitor or contactor, from 1; 0 if there is none.
      @value: The value that was judged; 1 or 0 for a switch; NaN if there is none.
      @text: What happened and why, in words.

      Sent for each event, before the PropertiesChanged that shows its effect.
    -->
    <signal name="Event">
      <arg name="sequence" type="t"/>
      <arg name="time" type="x"/>
      <arg name="kind" type="s"/>
      <arg name="code" type="s"/>
      <arg name="latched" type="b"/>
      <arg name="number" type="u"/>
      <arg name="value" type="d"/>
      <arg name="text" type="s"/>
    </signal>

    <!-- Name: The pack's name. -->
    <property name="Name" type="s" access="read"/>
    <!-- Simulated: Whether the values come from the simulator. -->
    <property name="Simulated" type="b" access="read"/>
    <!-- Stale: Whether control cycles have stopped. Measurements are then unknown. -->
    <property name="Stale" type="b" access="read"/>
    <!-- State: One of starting, disconnected, connecting, connected, disconnecting and fault. -->
    <property name="State" type="s" access="read"/>
    <!-- Problem: Whether any fault has tripped. -->
    <property name="Problem" type="b" access="read"/>
    <!--
      Gravity: How grave the worst fault or warning is: none, minor, moderate, serious, dangerous or
      emergency.
    -->
    <property name="Gravity" type="s" access="read"/>
    <!-- ConnectRequested: Whether the pack is asked to be connected. -->
    <property name="ConnectRequested" type="b" access="read"/>
    <!--
      HeldOpen: Whether an operator has disconnected the pack, so that only a connect command closes it.
    -->
    <property name="HeldOpen" type="b" access="read"/>
    <!-- SeenOpen: Whether every switch is set open, and the measurements show that it is. -->
    <property name="SeenOpen" type="b" access="read"/>
    <!-- ChargePath: Whether the switches are set to let the pack charge. -->
    <property name="ChargePath" type="b" access="read"/>
    <!-- DischargePath: Whether the switches are set to let the pack discharge. -->
    <property name="DischargePath" type="b" access="read"/>
    <!-- ContactorNegative: Whether the negative contactor is told to close. -->
    <property name="ContactorNegative" type="b" access="read"/>
    <!-- ContactorPrecharge: Whether the precharge contactor is told to close. -->
    <property name="ContactorPrecharge" type="b" access="read"/>
    <!-- ContactorPositive: Whether the positive contactor is told to close. -->
    <property name="ContactorPositive" type="b" access="read"/>
    <!-- Voltage: The voltage across all cells. In V. -->
    <property name="Voltage" type="d" access="read"/>
    <!-- Current: The current, positive into the battery. In A. -->
    <property name="Current" type="d" access="read"/>
    <!-- Power: The power, positive into the battery. In W. -->
    <property name="Power" type="d" access="read"/>
    <!-- PeakCharge: The highest charge current since the last connect. In A. -->
    <property name="PeakCharge" type="d" access="read"/>
    <!-- PeakDischarge: The highest discharge current since the last connect, as a positive number. In A. -->
    <property name="PeakDischarge" type="d" access="read"/>
    <!-- LoadVoltage: The voltage at the terminals, outside the switches. In V. -->
    <property name="LoadVoltage" type="d" access="read"/>
    <!-- CellMin: The lowest cell voltage. In V. -->
    <property name="CellMin" type="d" access="read"/>
    <!-- CellMax: The highest cell voltage. In V. -->
    <property name="CellMax" type="d" access="read"/>
    <!-- CellSpread: The highest cell voltage less the lowest. In V. -->
    <property name="CellSpread" type="d" access="read"/>
    <!-- CellMinNumber: The cell with the lowest voltage. -->
    <property name="CellMinNumber" type="u" access="read"/>
    <!-- CellMaxNumber: The cell with the highest voltage. -->
    <property name="CellMaxNumber" type="u" access="read"/>
    <!-- TemperatureMin: The lowest thermistor temperature. In °C. -->
    <property name="TemperatureMin" type="d" access="read"/>
    <!-- TemperatureMax: The highest thermistor temperature. In °C. -->
    <property name="TemperatureMax" type="d" access="read"/>
    <!-- DieTemperature: The temperature of the hottest monitor chip. In °C. -->
    <property name="DieTemperature" type="d" access="read"/>
    <!-- Insulation: The resistance to chassis, both poles in parallel. In Ω. -->
    <property name="Insulation" type="d" access="read"/>
    <!-- InsulationPositive: The resistance from the positive pole to chassis. In Ω. -->
    <property name="InsulationPositive" type="d" access="read"/>
    <!-- InsulationNegative: The resistance from the negative pole to chassis. In Ω. -->
    <property name="InsulationNegative" type="d" access="read"/>
    <!-- CellsAge: The age of the oldest cell voltage. In s. -->
    <property name="CellsAge" type="d" access="read"/>
    <!-- CurrentAge: The age of the current reading. In s. -->
    <property name="CurrentAge" type="d" access="read"/>
    <!-- TemperaturesAge: The age of the oldest temperature. In s. -->
    <property name="TemperaturesAge" type="d" access="read"/>
    <!-- ChargeLimit: The most that a charger may drive; 0 means stop. In A. -->
    <property name="ChargeLimit" type="d" access="read"/>
    <!-- ChargeLimitReason: What sets the charge limit. -->
    <property name="ChargeLimitReason" type="s" access="read"/>
    <!-- DischargeLimit: The most that a load may draw; 0 means stop. In A. -->
    <property name="DischargeLimit" type="d" access="read"/>
    <!-- DischargeLimitReason: What sets the discharge limit. -->
    <property name="DischargeLimitReason" type="s" access="read"/>
    <!-- ChargeVoltage: The voltage that a charger should not exceed. In V. -->
    <property name="ChargeVoltage" type="d" access="read"/>
    <!-- ChargeVoltageReason: What sets the charge voltage. -->
    <property name="ChargeVoltageReason" type="s" access="read"/>
    <!-- DischargeVoltage: The voltage at which a load should stop. In V. -->
    <property name="DischargeVoltage" type="d" access="read"/>
    <!-- ChargeStage: One of bulk, absorption and float. -->
    <property name="ChargeStage" type="s" access="read"/>
    <!-- FullChargeRequested: Whether the pack asks for a full charge. -->
    <property name="FullChargeRequested" type="b" access="read"/>
    <!-- StateOfCharge: The state of charge. In %. -->
    <property name="StateOfCharge" type="d" access="read"/>
    <!-- StateOfChargeUncertainty: How near the truth lies to the state of charge, 95 % of the time. In %. -->
    <property name="StateOfChargeUncertainty" type="d" access="read"/>
    <!-- EnergyLeft: The energy that the pack can still deliver. In Wh. -->
    <property name="EnergyLeft" type="d" access="read"/>
    <!-- TimeToEmpty: The time to empty at the present load. In s. -->
    <property name="TimeToEmpty" type="d" access="read"/>
    <!-- TimeToFull: The time to full at the present charge current. In s. -->
    <property name="TimeToFull" type="d" access="read"/>
    <!-- SinceFull: The time since the pack was last full. In s. -->
    <property name="SinceFull" type="d" access="read"/>
    <!-- Capacity: The usable capacity: as rated, until it has been measured. In Ah. -->
    <property name="Capacity" type="d" access="read"/>
    <!-- StateOfHealth: The measured capacity against the rated one; unknown until it has been measured. In %. -->
    <property name="StateOfHealth" type="d" access="read"/>
    <!-- StateOfHealthUncertainty: How far the true state of health may be from that figure. In %. -->
    <property name="StateOfHealthUncertainty" type="d" access="read"/>
    <!-- Cycles: Equivalent full cycles over the pack's life. -->
    <property name="Cycles" type="d" access="read"/>
    <!-- EnergyIn: The energy charged over the pack's life. In Wh. -->
    <property name="EnergyIn" type="d" access="read"/>
    <!-- EnergyOut: The energy discharged over the pack's life. In Wh. -->
    <property name="EnergyOut" type="d" access="read"/>
    <!-- ChargeIn: The charge taken in over the pack's life. In Ah. -->
    <property name="ChargeIn" type="d" access="read"/>
    <!-- ChargeOut: The charge given out over the pack's life. In Ah. -->
    <property name="ChargeOut" type="d" access="read"/>
    <!-- TotalsSince: When the totals last began at 0, in ISO 8601; unknown if that was not recorded. -->
    <property name="TotalsSince" type="s" access="read"/>
    <!-- CurrentOffset: The current sensor's offset, as learned. In A. -->
    <property name="CurrentOffset" type="d" access="read"/>
    <!-- BalancingCells: The number of cells that are being bled. -->
    <property name="BalancingCells" type="t" access="read"/>
    <!-- WrongChargeIn: The account of harm: charge that went in while a fault barred it. In Ah. -->
    <property name="WrongChargeIn" type="d" access="read"/>
    <!-- WrongChargeOut: The account of harm: charge that went out while a fault barred it. In Ah. -->
    <property name="WrongChargeOut" type="d" access="read"/>
    <!--
      ChargeHeat: The account of harm: heat from charging above the continuous limit, which trips at 100. In
      %.
    -->
    <property name="ChargeHeat" type="d" access="read"/>
    <!--
      DischargeHeat: The account of harm: heat from discharging above the continuous limit, which trips at
      100. In %.
    -->
    <property name="DischargeHeat" type="d" access="read"/>
    <!-- ChargeTries: The account of harm: openings in a row on a charge current that was barred. -->
    <property name="ChargeTries" type="d" access="read"/>
    <!-- DischargeTries: The account of harm: openings in a row on a discharge current that was barred. -->
    <property name="DischargeTries" type="d" access="read"/>
    <!-- Breaks: The account of harm: recent breaks of the contactors under load. -->
    <property name="Breaks" type="d" access="read"/>
    <!-- ControlCycles: Control cycles since the daemon started. -->
    <property name="ControlCycles" type="t" access="read"/>
    <!-- Overruns: Control cycles that missed their deadline since the daemon started. -->
    <property name="Overruns" type="t" access="read"/>
    <!-- Lateness: How late the last control cycle started. In s. -->
    <property name="Lateness" type="d" access="read"/>
    <!-- CellVoltages: Each cell's voltage, from the negative end. In V. -->
    <property name="CellVoltages" type="ad" access="read"/>
    <!-- Temperatures: Each thermistor's temperature. In °C. -->
    <property name="Temperatures" type="ad" access="read"/>
    <!-- CellsBalancing: Whether each cell is being bled. -->
    <property name="CellsBalancing" type="ab" access="read"/>
    <!-- CellStatesOfCharge: Each cell's state of charge. In %. -->
    <property name="CellStatesOfCharge" type="ad" access="read"/>
    <!-- CellCapacities: Each cell's capacity, as learned. In Ah. -->
    <property name="CellCapacities" type="ad" access="read"/>
    <!-- CellResistances: Each cell's resistance, as learned. In Ω. -->
    <property name="CellResistances" type="ad" access="read"/>
    <!-- Faults: The codes of the faults that have tripped. -->
    <property name="Faults" type="as" access="read"/>
    <!-- Warnings: The codes of the warnings, the pack's and the service's. -->
    <property name="Warnings" type="as" access="read"/>
    <!--
      Problems: Both in full, the gravest first: code, severity (trip or warning), latched, what it blocks
      (none, charge, discharge or both), subject (pack, cell, sensor, monitor, contactor or service), the
      subject's number, the value when it was raised, since when, summary, detail and advice.
    -->
    <property name="Problems" type="a(ssbssudxsss)" access="read"/>
    <!--
      Chips: Each monitor: name, state (starting, running, lost or asleep), identity, detail, the counts
      of frames, CRC errors, timeouts, retries and resets, and its calibration as current offset in A,
      current gain and voltage gain. The count of frames alone causes no signal.
    -->
    <property name="Chips" type="a(sssstttttddd)" access="read"/>
    <!-- NodeCells: How many cells each module has, from the negative end. -->
    <property name="NodeCells" type="au" access="read">
      <annotation name="org.freedesktop.DBus.Property.EmitsChangedSignal" value="const"/>
    </property>
  </interface>
</node>
